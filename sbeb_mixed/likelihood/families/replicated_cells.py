"""The repeated simulations of one column, and the test of a family against them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from sbeb.arrays import Array, Rng

# A family fits if the variance, skewness and kurtosis of its residuals, as means of normalised
# Hermite polynomials, are within 4 standard errors and these margins of 0.
MARGINS = np.array([0.02, 0.03, 0.04])
FINEST_GRID = 0.02  # in a cell's SDs. On a finer one, a density serves.
FEWEST_RUNS = 8


@dataclass(frozen=True)
class ReplicatedCells:
    """C cells. Each was simulated R times at one parameter vector, so it has one distribution."""

    y: Array  # (C, R)
    x: Array  # (C, 1, m) the inputs of each cell's row
    given: Array  # (C, R, p): a constant, and the other cells that each may depend on
    data: Array  # the column's observed values, which set the scale
    # Of long units, the above are only some cells. These are all, in which rare values show.
    all_y: Array  # (cells, R)
    all_x: Array  # (cells, m)

    def fitted(self, values: Array) -> Array:
        """(C, R): the means of `values` (C, R), by each cell's own regression on `given`."""
        return np.asarray((self.given @ (np.linalg.pinv(self.given) @ values[..., None]))[..., 0])

    @property
    def depend_on_others(self) -> bool:
        return bool(self.given.shape[2] > 1)

    @cached_property
    def levels(self) -> Array:
        """The distinct values, in order."""
        return np.unique(self.all_y)

    @cached_property
    def counts(self) -> Array:
        """How often each of those occurs."""
        return np.unique(self.all_y, return_counts=True)[1]

    @cached_property
    def step(self) -> float | None:
        """What all values are multiples of, if they are whole numbers or on a grid that matters."""
        levels = self.levels
        if (levels == levels.round()).all():
            return 1.0
        step = float(f"{np.diff(levels).min(initial=np.inf):.3g}")
        multiples = levels / step
        is_coarse = FINEST_GRID * np.median(self.y.std(1)) < step < np.inf
        return step if is_coarse and np.abs(multiples - multiples.round()).max() < 1e-3 else None

    @property
    def are_counts(self) -> bool:
        return bool(self.step == 1 and self.levels[0] >= 0 and len(self.levels) > 2)

    @property
    def are_open_ended(self) -> bool:
        """Whether further simulations could well give further values, as of a count."""
        return self.step is not None and len(self.levels) > 2 and not self.are_capped

    def without(self, is_atom: Callable[[Array, Array], Array]) -> Self | None:
        """The cells with enough values that are no atoms, and as many of those in each."""
        left = []
        for y, x in [(self.y, self.x), (self.all_y, self.all_x[:, None])]:
            is_left = ~is_atom(y, x)
            counts = is_left.sum(1)
            kept = np.flatnonzero(counts >= max(np.median(counts[counts > 0]), FEWEST_RUNS))
            if not len(kept):
                return None
            runs = np.argsort(~is_left[kept], axis=1, kind="stable")[:, : counts[kept].min()]
            left.append((kept, (kept[:, None], runs)))
        (cells, values), (all_cells, all_values) = left
        return replace(
            self,
            y=self.y[values],
            x=self.x[cells],
            given=self.given[values],
            all_y=self.all_y[all_values],
            all_x=self.all_x[all_cells],
        )

    @cached_property
    def are_capped(self) -> bool:
        """A count's greatest value is rare, and that of a rating or a choice is not."""
        at_top = self.all_y == self.levels[-1]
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
