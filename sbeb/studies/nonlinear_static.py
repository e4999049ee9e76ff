"""A nonlinear regression whose posteriors can have two signs."""

from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.simulators.static import nonlinear_mean, nonlinear_static
from sbeb.studies.synthetic import Normal, SyntheticStudy, normal_log_density


class NonlinearStatic(SyntheticStudy):
    title = "Nonlinear static"
    parameters = ("z1", "z2", "z3")
    true_prior = Normal([0, 0, 0], 1)
    fixed_prior = Normal([2, 2, 2], 0.5)

    noise: float = Field(default=0.1, ge=0)
    """SD of the observation noise."""

    def simulate(self, z: Array, rng: Rng) -> Array:
        return nonlinear_static(z, self.noise, rng)

    def log_likelihood(self, z: Array, x: Array) -> Array:
        return normal_log_density(x, nonlinear_mean(z), self.noise)
