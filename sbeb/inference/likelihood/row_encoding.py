"""A table's rows as the row model takes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb.inference.likelihood.families import family_for, family_from_json
from sbeb.inference.likelihood.families.categorical import MOST_LEVELS
from sbeb.inference.likelihood.families.family import Family
from sbeb.inference.likelihood.families.normal import Normal
from sbeb.inference.likelihood.replicates import Replicates, cells_of, dependence

KNOTS = 16  # at the quantiles of an input with many values
KNOTS_IN_ALL = 96
MOST_INDICATORS = 200
ROWS_A_VALUE = 10  # an input whose values recur this often gets an indicator for each


@dataclass(frozen=True)
class RowEncoding:
    """Each input is read as its standardised value, and as linear splines between its `knots`.
    Where the knots are all of its values, those are indicators.
    """

    centres: list[float]
    scales: list[float]
    knots: list[list[float]]
    order: list[int]  # of the observed columns: each is modelled given those before it
    families: list[Family]  # in that order
    within_rows: bool  # whether a cell depends on the others of its row, given the parameters
    across_rows: bool  # and on those of earlier rows
    # How exact the row model has to be: the observed cells, each over its share of noise.
    sharpness: float

    @classmethod
    def of(
        cls,
        inputs: Array,
        observed: Array,
        groups: Sequence[Replicates],
        rng: Rng,
        unordered: Sequence[int] = (),
    ) -> Self:
        """From the table's inputs (rows, m) and observed columns (rows, k). The inputs `unordered`
        are the codes of categories.
        """
        within_rows, across_rows = dependence(groups, rng)
        given = [column[~np.isnan(column)] for column in inputs.T]
        centres = [float(values.mean()) if len(values) else 0.0 for values in given]
        scales = [float(v.std()) if len(v) and np.ptp(v) else 1.0 for v in given]
        knots = _knots_of_inputs(inputs, unordered, across_rows)

        data = [column[~np.isnan(column)] for column in observed.T]
        # Choices come first: what follows a choice is most often simple once the choice is known.
        order = [j for j in range(len(data)) if len(data[j])]
        order.sort(key=lambda j: len(np.unique(data[j])) > MOST_LEVELS)
        families = []
        sharpness = 0.0
        for place, j in enumerate(order):
            beside = order[:place] if within_rows else []
            before = order if across_rows else []
            cells = cells_of(groups, j, beside, before, data[j])
            families.append(family_for(cells, rng))
            sharpness += len(data[j]) / cells.noise_share
        return cls(centres, scales, knots, order, families, within_rows, across_rows, sharpness)

    @property
    def needs_pairs(self) -> bool:
        return any(isinstance(family, Normal) and family.paired for family in self.families)

    def inputs(self, x: Array) -> Array:
        """(rows, m) -> (rows, 2m): the standardised values, and their places among the knots."""
        places = np.zeros(x.shape)
        for j, knots in enumerate(self.knots):
            if knots:
                places[:, j] = np.interp(x[:, j], knots, range(len(knots)))
        places[np.isnan(x)] = np.nan
        standard = ((x - self.centres) / self.scales).clip(-1e3, 1e3)
        return np.hstack([standard, places]).astype(np.float32)

    def cells(self, y: Array, x: Array) -> Array:
        """y (rows, R, k) with inputs x (rows, m) -> (rows, R, len(order), 2), NaN in gaps."""
        with np.errstate(all="ignore"):
            codes = [family.code(y[..., j], x[:, None]) for j, family in self._columns()]
        gaps = np.isnan(y[..., self.order, None])
        return np.where(gaps, np.nan, np.stack(codes, axis=2)).astype(np.float32)

    def constants(self, y: Array, x: Array) -> Array:
        """(rows,): what the network leaves out of the log likelihoods of y (rows, k)."""
        with np.errstate(all="ignore"):
            parts = [
                np.where(np.isnan(y[:, j]), 0, family.constant(y[:, j], x))
                for j, family in self._columns()
            ]
        return np.asarray(np.sum(parts, axis=0))

    def impossible(self, y: Array, x: Array) -> Array:
        """(rows, k) booleans: the cells of y that the simulator cannot make."""
        found = np.zeros(y.shape, bool)
        for j, family in self._columns():
            found[:, j] = ~family.can_be(y[:, j], x) & ~np.isnan(y[:, j])
        return found

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"families": [family.as_json() for family in self.families]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        fields = dict(stored)
        fields["families"] = [family_from_json(family) for family in stored["families"]]
        return cls(**fields)

    def _columns(self) -> list[tuple[int, Family]]:
        return list(zip(self.order, self.families, strict=True))


def _knots_of_inputs(inputs: Array, unordered: Sequence[int], is_series: bool) -> list[list[float]]:
    most = int(np.clip(KNOTS_IN_ALL // max(inputs.shape[1], 1), 3, KNOTS))
    most_indicators = MOST_INDICATORS
    if is_series:  # every row of every run passes through the network, so many would be slow
        most = most // 2 + 1
        most_indicators = 2 * KNOTS
    return [
        _knots(column, len(column) if j in unordered else most, most_indicators)
        for j, column in enumerate(inputs.T)
    ]


def _knots(column: Array, most: int, most_indicators: int) -> list[float]:
    values = column[~np.isnan(column)]
    distinct = np.unique(values)
    if len(distinct) <= 2 and len(values) == len(column):  # its value says all
        return []
    if len(distinct) > max(most, min(len(values) // ROWS_A_VALUE, most_indicators)):
        distinct = np.unique(np.quantile(values, np.linspace(0, 1, most)))
    return list(distinct.tolist())


@dataclass(frozen=True)
class Sequences:
    """G encoded sequences of rows. Each has R runs, which share its inputs."""

    inputs: Array  # (rows of the table, 2m)
    firsts: Array  # (G,) where each sequence's rows start in `inputs`
    lengths: Array  # (G,)
    cells: Array  # (the sum of the lengths, R, k, 2), sequence after sequence

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of one table."""
        firsts = np.concatenate([part.firsts for part in parts])
        lengths = np.concatenate([part.lengths for part in parts])
        cells = np.concatenate([part.cells for part in parts])
        return cls(parts[0].inputs, firsts, lengths, cells)

    def split(self, count: int) -> tuple[Self, Self]:
        """The first `count` sequences, and the rest."""
        kind = type(self)
        rows = self.lengths[:count].sum()
        first = kind(self.inputs, self.firsts[:count], self.lengths[:count], self.cells[:rows])
        rest = kind(self.inputs, self.firsts[count:], self.lengths[count:], self.cells[rows:])
        return first, rest

    def padded(self, which: Array, steps: Array | None = None) -> tuple[Tensor, Tensor]:
        """The inputs (U, 1, T, 2m) and cells (U, R, T, k, 2) of the sequences `which` (U,), at the
        rows `steps` (U, T), or at all. They are NaN past a sequence's end.
        """
        lengths = self.lengths[which, None]
        steps = np.arange(lengths.max()) if steps is None else steps
        starts = (self.lengths.cumsum() - self.lengths)[which, None]
        x = self.inputs.take(self.firsts[which, None] + steps, axis=0, mode="clip")
        cells = self.cells.take(starts + steps, axis=0, mode="clip")
        is_past_end = steps >= lengths
        x[is_past_end] = np.nan
        cells[is_past_end] = np.nan
        return torch.from_numpy(x[:, None]), torch.from_numpy(cells.swapaxes(1, 2).copy())
