"""A table's rows as the row model takes them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb.inference.likelihood.families import FAMILIES, Family, Limit, Normals
from sbeb.inference.likelihood.replicates import (
    MOST_LEVELS,
    Replicates,
    dependence,
    family_of,
    noise_share,
)

KNOTS, KNOTS_IN_ALL = 16, 96  # at the quantiles of inputs with many values
MOST_INDICATORS = 200
ROWS_A_VALUE = 10  # an input whose values recur this often gets an indicator for each


@dataclass(frozen=True)
class Coding:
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
        given = [column[~np.isnan(column)] for column in inputs.T]
        within, across = dependence(groups, rng)
        most = int(np.clip(KNOTS_IN_ALL // max(len(given), 1), 3, KNOTS))
        # Where every row of every run passes through the network, many features would be slow.
        limits = (most // 2 + 1, 2 * KNOTS) if across else (most, MOST_INDICATORS)
        knots = [
            _knots(
                values, len(values) < len(inputs), *((len(values), 0) if j in unordered else limits)
            )
            for j, values in enumerate(given)
        ]
        centres = [float(values.mean()) if len(values) else 0.0 for values in given]
        scales = [
            float(values.std()) if len(values) and np.ptp(values) else 1.0 for values in given
        ]
        data = [column[~np.isnan(column)] for column in observed.T]
        # Choices come first: what follows a choice is most often simple once the choice is known.
        order = [j for j in range(len(data)) if len(data[j])]
        order.sort(key=lambda j: len(np.unique(data[j])) > MOST_LEVELS)
        families, sharpness = [], 0.0
        for place, j in enumerate(order):
            others = [(0, i) for i in order[:place]] * within + [(1, i) for i in order] * across
            families.append(family_of(groups, j, others, data[j], rng))
            sharpness += len(data[j]) / noise_share(groups, j, others)
        return cls(centres, scales, knots, order, families, within, across, sharpness)

    @property
    def needs_twins(self) -> bool:
        return any(isinstance(family, Normals) and family.from_twins for family in self.families)

    def inputs(self, x: Array) -> Array:
        """(rows, m) -> (rows, 2m): the standardised values, and their places among the knots."""
        places = np.zeros(x.shape)
        for j, knots in enumerate(self.knots):
            places[:, j] = np.interp(x[:, j], knots, range(len(knots))) if knots else 0
        places[np.isnan(x)] = np.nan
        standard = ((x - self.centres) / self.scales).clip(-1e3, 1e3)
        return np.hstack([standard, places]).astype(np.float32)

    def cells(self, y: Array, x: Array) -> Array:
        """y (rows, R, k) with inputs x (rows, m) -> (rows, R, len(order), 2), NaN in gaps."""
        with np.errstate(all="ignore"):
            codes = [f.code(y[..., j], x[:, None]) for j, f in self._columns()]
        gaps = np.isnan(y[..., self.order, None])
        return np.where(gaps, np.nan, np.stack(codes, axis=2)).astype(np.float32)

    def constants(self, y: Array, x: Array) -> Array:
        """(rows,): what the network leaves out of the log likelihoods of y (rows, k)."""
        with np.errstate(all="ignore"):
            parts = [
                np.where(np.isnan(y[:, j]), 0, f.constant(y[:, j], x)) for j, f in self._columns()
            ]
        return np.asarray(np.sum(parts, axis=0))

    def impossible(self, y: Array, x: Array) -> Array:
        """(rows, k) booleans: the cells of y that the simulator cannot make."""
        found = np.zeros(y.shape, bool)
        for j, family in self._columns():
            found[:, j] = ~family.can_be(y[:, j], x) & ~np.isnan(y[:, j])
        return found

    def _columns(self) -> list[tuple[int, Family]]:
        return list(zip(self.order, self.families, strict=True))

    def as_json(self) -> dict[str, Any]:
        kinds = [type(family).__name__ for family in self.families]
        return asdict(self) | {"kinds": kinds}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        fields = dict(stored)
        families = [
            FAMILIES[kind](**{k: Limit(**v) if isinstance(v, dict) else v for k, v in own.items()})
            for kind, own in zip(fields.pop("kinds"), fields.pop("families"), strict=True)
        ]
        return cls(**fields, families=families)


def _knots(values: Array, has_gaps: bool, most: int, most_indicators: int) -> list[float]:
    distinct = np.unique(values)
    if len(distinct) <= 2 and not has_gaps:  # its value says all
        return []
    if len(distinct) > max(most, min(len(values) // ROWS_A_VALUE, most_indicators)):
        distinct = np.unique(np.quantile(values, np.linspace(0, 1, most)))
    return list(distinct.tolist())


@dataclass(frozen=True)
class Sequences:
    """G coded sequences of rows. Each has R runs, which share its inputs."""

    inputs: Array  # (rows of the table, 2m)
    firsts: Array  # (G,) where each sequence's rows start in `inputs`
    lengths: Array  # (G,)
    cells: Array  # (the sum of the lengths, R, k, 2), sequence after sequence

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of one table."""
        arrays = zip(*((part.firsts, part.lengths, part.cells) for part in parts), strict=True)
        return cls(parts[0].inputs, *map(np.concatenate, arrays))

    def split(self, count: int) -> tuple[Self, Self]:
        """The first `count` sequences, and the rest."""
        cells = np.split(self.cells, [self.lengths[:count].sum()])
        first, rest = zip(
            np.split(self.firsts, [count]), np.split(self.lengths, [count]), cells, strict=True
        )
        return type(self)(self.inputs, *first), type(self)(self.inputs, *rest)

    def padded(self, which: Array, steps: Array | None = None) -> tuple[Tensor, Tensor]:
        """The inputs (U, 1, T, 2m) and cells (U, R, T, k, 2) of the sequences `which` (U,), at the
        rows `steps` (U, T), or at all. They are NaN past a sequence's end.
        """
        lengths = self.lengths[which, None]
        steps = np.arange(lengths.max()) if steps is None else steps
        starts = (self.lengths.cumsum() - self.lengths)[which, None]
        x = self.inputs.take(self.firsts[which, None] + steps, axis=0, mode="clip")
        cells = self.cells.take(starts + steps, axis=0, mode="clip")
        x[steps >= lengths] = cells[steps >= lengths] = np.nan
        return torch.from_numpy(x[:, None]), torch.from_numpy(cells.swapaxes(1, 2).copy())
