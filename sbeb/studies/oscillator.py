"""A damped oscillator, observed with noise."""

from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.simulators.oscillator import oscillator
from sbeb.studies.synthetic import POSITIVE, TIMES, SyntheticStudy, Uniform, normal_log_density


class Oscillator(SyntheticStudy):
    title = "Oscillator"
    parameters = ("omega", "gamma")
    true_prior = Uniform([0.5, 0.05], [1.5, 0.3])
    fixed_prior = Uniform([1, 0.2], [2, 0.5])
    bounds = POSITIVE

    noise: float = Field(default=0.3, ge=0)
    """SD of the observation noise."""

    def simulate(self, z: Array, rng: Rng) -> Array:
        return rng.normal(oscillator(z, TIMES), self.noise)

    def log_likelihood(self, z: Array, x: Array) -> Array:
        return normal_log_density(x, oscillator(z, TIMES), self.noise)
