"""A damped oscillator, observed with noise."""

from pydantic import Field

from sbeb.arrays import Array
from sbeb.simulators.oscillator import oscillator
from sbeb.studies.normal_noise import NormalNoiseStudy
from sbeb.studies.priors import Uniform
from sbeb.studies.synthetic import POSITIVE, TIMES


class Oscillator(NormalNoiseStudy):
    title = "Oscillator"
    parameters = ("omega", "gamma")
    true_prior = Uniform([0.5, 0.05], [1.5, 0.3])
    fixed_prior = Uniform([1, 0.2], [2, 0.5])
    bounds = POSITIVE

    noise: float = Field(default=0.3, ge=0)
    """SD of the observation noise."""

    def noiseless(self, z: Array) -> Array:
        return oscillator(z, TIMES)
