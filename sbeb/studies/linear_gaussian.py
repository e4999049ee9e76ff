"""A conjugate Gaussian model."""

import numpy as np
from pydantic import Field

from sbeb.arrays import Array
from sbeb.simulators.static import LOADINGS
from sbeb.studies.normal_noise import NormalNoiseStudy
from sbeb.studies.priors import Normal


class LinearGaussian(NormalNoiseStudy):
    title = "Linear Gaussian"
    parameters = ("z1", "z2", "z3")
    true_prior = Normal([0, 0, 0], 1)
    fixed_prior = Normal([2, 2, 2], 0.5)

    noise: float = Field(default=0.3, ge=0)
    """SD of the observation noise."""

    def noiseless(self, z: Array) -> Array:
        return np.asarray(z @ LOADINGS.T)
