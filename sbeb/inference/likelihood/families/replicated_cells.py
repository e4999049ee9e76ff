"""The repeated simulations of one column, and the test of a family against them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sbeb.arrays import Array, Rng

# A family fits if the variance, skewness and kurtosis of its residuals, as means of normalised
# Hermite polynomials, are within 4 standard errors and these margins of 0.
MARGINS = np.array([0.02, 0.03, 0.04])


@dataclass(frozen=True)
class ReplicatedCells:
    """C cells. Each was simulated R times at one parameter vector, so it has one distribution."""

    y: Array  # (C, R)
    x: Array  # (C, 1, m) the inputs of each cell's row
    given: Array  # (C, R, p): a constant, and the other cells that each may depend on
    data: Array  # the column's observed values, which set the scale

    def fitted(self, values: Array) -> Array:
        """(C, R): the means of `values` (C, R), by each cell's own regression on `given`."""
        return np.asarray((self.given @ (np.linalg.pinv(self.given) @ values[..., None]))[..., 0])

    @property
    def depend_on_others(self) -> bool:
        return bool(self.given.shape[2] > 1)

    @cached_property
    def levels(self) -> Array:
        return np.unique(self.y)

    @cached_property
    def are_whole(self) -> bool:
        return bool((self.levels == self.levels.round()).all())

    @property
    def are_counts(self) -> bool:
        return bool(self.are_whole and self.levels[0] >= 0 and len(self.levels) > 2)

    @cached_property
    def are_capped(self) -> bool:
        """A count's greatest value is rare, and that of a rating or a choice is not."""
        at_top = self.y == self.levels[-1]
        return bool(at_top.mean(1).max() > 0.1 or at_top.sum() > 10 + 0.005 * at_top.size)

    @property
    def noise_share(self) -> float:
        """The share of the variance of the column's ranks that is left in a typical cell."""
        ordered = np.sort(self.y, axis=None)
        ranks = np.searchsorted(ordered, self.y) + 1.0 * np.searchsorted(ordered, self.y, "right")
        variances = ((ranks - self.fitted(ranks)) ** 2).mean(1)
        # A rare event leaves most cells with no variance at all.
        left = max(np.median(variances), variances.mean() / 10)
        return float((left + 1) / (np.var(ranks) + 1))


def fits(below: Array, up_to: Array, rng: Rng) -> bool:
    """Whether simulated values follow a distribution, given P(Y < y) and P(Y <= y) under it."""
    if not below.size:
        return False
    limits = MARGINS + 4 / np.sqrt(below.size)
    return bool((np.abs(departures(below, up_to, rng)) < limits).all())


def departures(below: Array, up_to: Array, rng: Rng) -> Array:
    """(3,): of the randomised quantile residuals' variance, skewness and kurtosis."""
    if not below.size:
        return np.zeros(3)
    q = special.ndtri((below + rng.random(below.shape) * (up_to - below)).clip(1e-6, 1 - 1e-6))
    hermite = (q**2 - 1) / 2**0.5, (q**3 - 3 * q) / 6**0.5, (q**4 - 6 * q**2 + 3) / 24**0.5
    return np.array([h.mean() for h in hermite])
