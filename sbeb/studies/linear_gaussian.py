"""A conjugate Gaussian model."""

from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.simulators.static import linear_gaussian
from sbeb.studies.synthetic import Normal, SyntheticStudy


class LinearGaussian(SyntheticStudy):
    title = "Linear Gaussian"
    parameters = ("z1", "z2", "z3")
    true_prior = Normal([0, 0, 0], 1)
    fixed_prior = Normal([2, 2, 2], 0.5)

    noise: float = Field(default=0.3, ge=0)
    """SD of the observation noise."""

    def simulate(self, z: Array, rng: Rng) -> Array:
        return linear_gaussian(z, self.noise, rng)
