"""Units of unequal length, stored end to end and padded only a batch at a time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.inference.model.rows import Rows

# All units are padded to one length, but for those that are longer than both of these.
ALWAYS_PADDED_TO = 64
TIMES_THE_MEDIAN = 6
CELLS_IN_A_CALL = 2_000_000


@dataclass(frozen=True)
class Layout:
    """Which columns of a table are what."""

    unit: str
    observed: list[str]
    inputs: list[str]
    covariates: list[str]
    is_listed: bool  # whether `observed` was a list, so that data have a last axis for it
    code_page: str | None = None


@dataclass(frozen=True)
class TableData:
    layout: Layout
    labels: list[Any]
    lengths: Array  # (n,)
    observed: Array  # (rows, k), unit after unit; NaN where empty
    inputs: Array  # (rows, m)
    width: int  # T. A unit that is longer has a T of its own length.

    @staticmethod
    def usual_width(lengths: Array) -> int:
        limit = max(ALWAYS_PADDED_TO, TIMES_THE_MEDIAN * np.median(lengths))
        return int(lengths[lengths <= limit].max())

    @property
    def columns(self) -> list[str]:
        return self.layout.observed

    @cached_property
    def starts(self) -> Array:
        return np.asarray(self.lengths.cumsum() - self.lengths)

    def subset(self, units: Array) -> Self:
        lengths = self.lengths[units]
        moves = self.starts[units] - (lengths.cumsum() - lengths)
        rows = np.arange(lengths.sum()) + moves.repeat(lengths)
        return replace(
            self,
            labels=[self.labels[unit] for unit in units],
            lengths=lengths,
            observed=self.observed[rows],
            inputs=self.inputs[rows],
        )

    def parts(self, units: Array) -> list[Array]:
        widths = np.maximum(self.lengths[units], self.width)
        cells = self.observed.shape[1] + self.inputs.shape[1]
        parts = []
        for width in np.unique(widths):
            places = np.flatnonzero(widths == width)
            calls = min(-(-len(places) * width * cells // CELLS_IN_A_CALL), len(places))
            parts += np.array_split(places, calls)
        return parts

    def observed_of(self, units: Array) -> Array:
        padded = self.padded(self.observed, units)
        return padded if self.layout.is_listed else padded[..., 0]

    def inputs_of(self, units: Array) -> Rows:
        return Rows(self.layout.inputs, self.padded(self.inputs, units), self.lengths[units])

    def padded(self, values: Array, units: Array) -> Array:
        """(rows, c) -> (B, T, c)."""
        lengths = self.lengths[units]
        steps = np.arange(max(lengths.max(), self.width))
        padded = values.take(self.starts[units, None] + steps, axis=0, mode="clip")
        padded[steps >= lengths[:, None]] = np.nan
        return padded

    def described_inputs(self) -> tuple[Array, list[str]]:
        given = ~np.isnan(self.inputs)
        totals = np.add.reduceat(np.where(given, self.inputs, 0), self.starts)
        means = totals / np.maximum(np.add.reduceat(given.astype(int), self.starts), 1)
        return means, [f"a unit's mean of the input '{name}'" for name in self.layout.inputs]
