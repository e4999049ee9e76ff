"""A conjugate Gaussian model."""

from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.simulators.static import LOADINGS, linear_gaussian
from sbeb.studies.synthetic import Normal, SyntheticStudy, normal_log_density


class LinearGaussian(SyntheticStudy):
    title = "Linear Gaussian"
    parameters = ("z1", "z2", "z3")
    true_prior = Normal([0, 0, 0], 1)
    fixed_prior = Normal([2, 2, 2], 0.5)

    noise: float = Field(default=0.3, ge=0)
    """SD of the observation noise."""

    def simulate(self, z: Array, rng: Rng) -> Array:
        return linear_gaussian(z, self.noise, rng)

    def log_likelihood(self, z: Array, x: Array) -> Array:
        return normal_log_density(x, z @ LOADINGS.T, self.noise)
