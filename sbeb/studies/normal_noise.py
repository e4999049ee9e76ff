"""Simulation studies whose data are a function of z plus normal noise, and so have a likelihood."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.studies.base import Problem
from sbeb.studies.synthetic import SyntheticStudy


class NormalNoiseStudy(SyntheticStudy):
    """x = noiseless(z) + N(0, noise^2 I). Subclasses give `noiseless`, and the field `noise`."""

    if TYPE_CHECKING:  # declared by each study, with its own default
        noise: float

    @abstractmethod
    def noiseless(self, z: Array) -> Array:
        """(B, d) -> (B, k)."""

    def simulate(self, z: Array, rng: Rng) -> Array:
        return rng.normal(self.noiseless(z), self.noise)

    def log_likelihood(self, z: Array, x: Array) -> Array:
        return normal_log_density(x, self.noiseless(z), self.noise)

    def problem(self, length: int | None, rng: Rng) -> Problem:
        problem = super().problem(length, rng)
        # Its values are alike, so the row model reads them as rows, each known by its place.
        places = np.indices(np.shape(problem.observed))[1]
        problem = replace(problem, row_inputs=places[..., None].astype(float))
        if type(self).log_likelihood is not NormalNoiseStudy.log_likelihood:
            return problem

        def table(z: Array) -> Array:
            return normal_log_density_table(problem.observed, self.noiseless(z), self.noise)

        return replace(problem, log_likelihood_table=table)


def normal_log_density(x: Array, mean: Array, sd: float | Array) -> Array:
    """sum_k log N(x_k; mean_k, sd^2), over the x_k that are not NaN. (B, k) -> (B,).

    `sd` is a number, or (B, 1).
    """
    _require_noise(sd)
    with np.errstate(over="ignore"):
        terms = ((x - mean) / sd) ** 2 / 2 + np.log(sd * np.sqrt(2 * np.pi))
    return np.asarray(-terms.sum(1, where=~np.isnan(x)))


def normal_log_density_table(x: Array, means: Array, sd: float) -> Array:
    """The same for each row of `means` (B, k) with each of x (n, k), as one product. (B, n)."""
    _require_noise(sd)
    centre = x.mean(0)  # keeps the squares small, and so their difference precise
    x = (x - centre) / sd
    means = (means - centre) / sd
    constant = x.shape[1] * np.log(sd * np.sqrt(2 * np.pi))
    with np.errstate(over="ignore", invalid="ignore"):
        left = np.column_stack([means, -(means**2).sum(1) / 2, np.ones(len(means))])
        right = np.column_stack([x, np.ones(len(x)), -(x**2).sum(1) / 2 - constant])
        return np.asarray(left @ right.T)


def _require_noise(sd: float | Array) -> None:
    if np.ndim(sd) == 0 and sd == 0:
        raise InputError("With noise: 0 the data have no density, so there is no likelihood.")
