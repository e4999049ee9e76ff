"""Features that are mostly a unit's known inputs, of which there are only a few distinct sets.

So it is with the menus of a few questionnaires. The first layer is then applied once to each set,
and not to each simulation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array

FEWEST_KNOWN_COLUMNS = 200
MOST_PATTERNS = 96


@dataclass(frozen=True)
class PatternedFeatures:
    """Row b of the (B, k) features is `patterns[which[b]]`, with `values[b]` in its `columns`."""

    patterns: Array  # (P, k), and 0 in `columns`
    which: Array  # (B,)
    columns: Array  # (m,)
    values: Array  # (B, m)

    @classmethod
    def of(cls, observed: Array, units: Array, columns: Array, values: Array) -> Self | None:
        """Outside `columns`, row b is `observed[units[b]]`. None if that would save no time."""
        if observed.shape[1] - len(columns) < FEWEST_KNOWN_COLUMNS:
            return None
        known = observed.copy()
        known[:, columns] = 0
        # Each row as one string of bytes, which are far quicker to sort than rows of numbers.
        keys = known.view(f"V{known[0].nbytes}")[:, 0]
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        if len(firsts) > MOST_PATTERNS:
            return None
        return cls(known[firsts], which[units], columns, values)

    def __len__(self) -> int:
        return len(self.which)

    def sums(self) -> tuple[Array, Array]:
        """Of each column, and of its squares: (k,) each."""
        counts = np.bincount(self.which, minlength=len(self.patterns))
        patterns = self.patterns.astype(float)
        totals = counts @ patterns
        squares = counts @ patterns**2
        totals[self.columns], squares[self.columns] = column_sums(self.values)
        return totals, squares

    def standardised(self, mean: Array, sd: Array) -> Self:
        """Both are (k,)."""
        patterns = (self.patterns - mean) / sd
        patterns[:, self.columns] = 0
        values = (self.values - mean[self.columns]) / sd[self.columns]
        return type(self)(patterns, self.which, self.columns, values)

    def coordinates(self) -> Array:
        """(B, P + m): a 1 for each row's pattern, and then its values."""
        one_hot = np.eye(len(self.patterns), dtype=np.float32)[self.which]
        return np.hstack([one_hot, self.values])

    def on_coordinates(self, weight: Array) -> Array:
        """(h, k) -> (h, P + m): the weights that give the same from `coordinates`."""
        return np.hstack([weight @ self.patterns.T, weight[:, self.columns]])

    def write_gradient(self, by_coordinates: Array, out: Array) -> None:
        """The chain rule through `on_coordinates`: (h, P + m) -> `out` (h, k)."""
        count = len(self.patterns)
        np.matmul(by_coordinates[:, :count], self.patterns, out=out)
        out[:, self.columns] = by_coordinates[:, count:]


def column_sums(values: Array) -> tuple[Array, Array]:
    """Of (B, k), and of its squares. They are in float64, with no copy of the values."""
    return values.sum(0, dtype=float), np.einsum("bk,bk->k", values, values, dtype=float)
