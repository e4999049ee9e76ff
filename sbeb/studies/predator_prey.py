"""Lotka-Volterra dynamics, with both species observed with noise."""

import numpy as np
from pydantic import Field

from sbeb.arrays import Array
from sbeb.simulators.lotka_volterra import log_populations
from sbeb.studies.normal_noise import NormalNoiseStudy
from sbeb.studies.priors import Uniform
from sbeb.studies.synthetic import POSITIVE, TIMES


def populations(z: Array) -> Array:
    """Both species at each time, without noise. (B, 4) -> (B, 40)."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(log_populations(z, (1, 0.5), TIMES)).reshape(len(z), -1))


class PredatorPrey(NormalNoiseStudy):
    title = "Predator-prey"
    parameters = ("alpha", "beta", "delta", "gamma")
    true_prior = Uniform([0.8, 0.05, 0.05, 0.8], [1.2, 0.1, 0.1, 1.2])
    fixed_prior = Uniform([1.2, 0.1, 0.1, 1.2], [1.8, 0.2, 0.2, 1.8])
    bounds = POSITIVE

    noise: float = Field(default=0.1, ge=0)
    """SD of the observation noise."""

    def noiseless(self, z: Array) -> Array:
        return populations(z)


class FarStart(PredatorPrey):
    title = "Predator-prey, far start"
    in_table1 = False
    fixed_prior = Uniform([1.6, 0.1, 0.1, 1.6], [2.4, 0.2, 0.2, 2.4])
