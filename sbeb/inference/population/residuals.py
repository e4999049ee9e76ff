"""A better statistic for a shared parameter that is a noise level.

Its exact score is linear in a unit's sum of squared residuals. A network levels off beyond the
noise that it was trained on, so on real data, where a few units are far noisier than the model
allows, it would give a lower noise level than maximum likelihood does.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array

# It is used only where it holds at least this share of the information in the network's score.
USEFUL = 0.75
LEAST_INFORMATION = 0.02


@dataclass(frozen=True)
class ResidualStatistic:
    """A unit's features are regressed on its posterior means, and e is the mean of the squared,
    standardised residuals. It is tried for every shared parameter.
    """

    coefficients: Array  # (1 + m, k)
    weights: Array  # (k,) one over each feature's residual variance, over k
    slopes: Array  # (shared,) of each shared parameter's score on e; 0 where T is kept

    @classmethod
    def learned(cls, features: Array, means: Array, t: Array, s: Array) -> Self:
        """From simulations: features (B, k), means (B, m), and the shared T and s (B, shared)."""
        given = np.c_[np.ones(len(means)), means]
        line = np.linalg.lstsq(given, features)[0]
        squares = (features - given @ line) ** 2
        variances = squares.mean(0)
        # What is left of a constant column, or of a covariate, is rounding error.
        real = variances > 1e-20 * (features**2).mean(0)
        weights = real / np.where(real, variances, 1) / max(real.sum(), 1)
        e = squares @ weights
        by_e = (e - e.mean()) @ s / len(e)
        information_of_e = by_e**2 / (e.var() + 1e-12)
        information_of_t = ((t - t.mean(0)) * s).mean(0) ** 2 / (t.var(0) + 1e-12)
        chosen = information_of_e > np.maximum(USEFUL * information_of_t, LEAST_INFORMATION)
        return cls(line, weights, chosen * by_e / (e.var() + 1e-12))

    def scores(self, features: Array, means: Array, t: Array) -> Array:
        """The shared parameters' scores, (B, shared)."""
        e = (features - self.coefficients[0] - means @ self.coefficients[1:]) ** 2 @ self.weights
        return np.where(self.slopes == 0, t, (e[:, None] - 1) * self.slopes)
