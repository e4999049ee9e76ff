"""Values of a continuous column that have a probability of their own.

Such a column is modelled in two parts: which atom a cell is at, if any, and else its value. A cell
that is fixed, as a change from baseline is at the baseline, is at an atom for certain.
"""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.families.categorical import Categorical
from sbeb_mixed.likelihood.families.family import Family, Limit
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells

FEWEST_REPEATS = 5  # and that many times as often as most values recur
MOST_ATOMS = 8


@dataclass(frozen=True)
class Atoms(Family):
    """The outputs are each atom's log odds against none."""

    values: list[Limit]
    # Of the whole column, where an atom is at its end.
    low: Limit | None = None
    high: Limit | None = None

    name = "atoms"
    priority = 2000  # it is never a whole column's family

    @classmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> "Atoms | None":
        """Inputs that a value can equal, and constants."""
        if cells.step is not None:
            return None
        fewest = FEWEST_REPEATS * np.median(cells.counts)
        values = []
        is_left = np.ones(cells.all_y.shape, bool)
        for j, column in enumerate(cells.all_x.T):
            is_equal = is_left & (cells.all_y == column[:, None])
            if is_equal.sum() >= fewest and len(np.unique(cells.all_y[is_equal])) > 1:
                values.append(Limit(j))
                is_left &= ~is_equal
        levels, counts = cells.levels, cells.counts
        if values:
            levels, counts = np.unique(cells.all_y[is_left], return_counts=True)
        values += [Limit(None, float(level)) for level in levels[counts >= fewest]]
        values = [value.as_rounded(cells) for value in values[: MOST_ATOMS + 1]]
        return cls(values) if 0 < len(values) <= MOST_ATOMS else None

    @property
    def outputs(self) -> int:
        return len(self.values)

    def places(self, y: Array, x: Array) -> Array:
        """0 for a value that is at no atom, and else its atom's number from 1."""
        places = np.zeros(y.shape)
        for number, value in enumerate(self.values, 1):
            places[np.abs(y - value.of(x)) <= value.margin] = number
        return places

    def code(self, y: Array, x: Array) -> Array:
        return self._choice.code(self.places(y, x), x)

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        return self._choice.log_prob(outputs, first, second)

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        return self._choice.features(first, second)

    def cdf(self, outputs: Array, y: Array, x: Array) -> tuple[Array, Array]:
        return self._choice.cdf(outputs, self.places(y, x), x)

    def sample(self, outputs: Array, x: Array, rng: Rng) -> Array:
        """NaN where the draw is at no atom."""
        options = np.stack([np.full(len(x), np.nan), *(value.of(x) for value in self.values)])
        return np.asarray(options[self._choice.sample(outputs, x, rng).astype(int), range(len(x))])

    def can_be(self, y: Array, x: Array) -> Array:
        return np.ones(y.shape, bool)

    @property
    def _choice(self) -> Categorical:
        return Categorical(np.arange(1.0 + len(self.values)).tolist())
