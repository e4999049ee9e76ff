"""A table's rows as the row model takes them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.likelihood.families import family_for, family_from_json
from sbeb_mixed.likelihood.families.atoms import Atoms
from sbeb_mixed.likelihood.families.categorical import MOST_LEVELS
from sbeb_mixed.likelihood.families.family import Family
from sbeb_mixed.likelihood.families.logistic_mixture import LogisticMixture
from sbeb_mixed.likelihood.families.measurement import Measurement
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells
from sbeb_mixed.likelihood.replicates import Dependence, Replicates, cells_of, fixed_by_others

KNOTS = 16  # at the quantiles of an input with many values
KNOTS_IN_ALL = 96
MOST_INDICATORS = 200
ROWS_A_VALUE = 10  # an input whose values recur this often gets an indicator for each


@dataclass(frozen=True)
class RowEncoding:
    """Each input is read as its standardised value, and as linear splines between its `knots`.
    Where the knots are all of its values, those are indicators.

    A row's cells are modelled in parts, each given those before it. A part is a column, but for a
    column with atoms, which has two.
    """

    centres: list[float]
    scales: list[float]
    knots: list[list[float]]
    order: list[int]  # each part's observed column
    families: list[Family]  # each part's
    within_rows: bool  # whether a cell depends on the others of its row, given the parameters
    across_rows: bool  # and on those of earlier rows
    # How exact the row model has to be: the observed cells, each over its share of noise.
    sharpness: float
    # The inputs that rise as a time does. The log of each one's last step is read as an input too.
    clocks: list[int] = field(default_factory=list)
    # The columns that others fix, and so say nothing: see `fixed_by_others`.
    fixed_columns: list[int] = field(default_factory=list)
    fixed_coefficients: list[list[float]] = field(default_factory=list)
    # The inputs, such as an item, by whose value a row is shown the mean of earlier ones.
    keys: list[int] = field(default_factory=list)

    @classmethod
    def of(
        cls, table: TableData, groups: Sequence[Replicates], depends: Dependence, rng: Rng
    ) -> Self:
        """From replicates of some of its units. Inputs beyond its layout's get no knots."""
        data = [column[~np.isnan(column)] for column in table.observed.T]
        # Choices come first: what follows a choice is most often simple once the choice is known.
        columns = [j for j in range(len(data)) if len(data[j])]
        columns.sort(key=lambda j: len(np.unique(data[j])) > MOST_LEVELS)
        fixed = {}
        for place, j in enumerate(columns[1:], 1):
            coefficients = fixed_by_others(
                groups, j, [i for i in columns[:place] if i not in fixed]
            )
            if coefficients is not None:
                fixed[j] = coefficients.tolist()
        columns = [j for j in columns if j not in fixed]

        order = []
        families = []
        sharpness = 0.0
        for place, j in enumerate(columns):
            beside = columns[:place] if depends.within_rows else []
            before = columns if depends.across_rows else []
            parts, noise_share = _parts_of(cells_of(groups, j, beside, before, data[j]), rng)
            order += [j] * len(parts)
            families += parts
            sharpness += len(data[j]) / noise_share
        clocks = _clocks_of(table) if depends.across_rows else []
        bare = cls(
            centres=[],
            scales=[],
            knots=[],
            order=order,
            families=families,
            within_rows=depends.within_rows,
            across_rows=depends.across_rows,
            sharpness=sharpness,
            clocks=clocks,
            fixed_columns=list(fixed),
            fixed_coefficients=list(fixed.values()),
            keys=list(depends.keys),
        )
        return bare.reading(table)

    def reading(self, table: TableData) -> Self:
        """With the scales and knots of this table's inputs."""
        inputs = self._with_steps(table)
        given = [column[~np.isnan(column)] for column in inputs.T]
        centres = [float(values.mean()) if len(values) else 0.0 for values in given]
        scales = [float(v.std()) if len(v) and np.ptp(v) else 1.0 for v in given]
        names = table.layout.inputs
        unordered = [names.index(name) for name in table.layout.texts]
        knots = _knots_of_inputs(inputs[:, : len(names)], unordered, self.across_rows)
        knots += [[] for _ in range(len(given) - len(names))]
        return replace(self, centres=centres, scales=scales, knots=knots)

    def inputs(self, table: TableData) -> Array:
        """(rows, 2m): the standardised values, and their places among the knots."""
        x = self._with_steps(table)
        places = np.zeros(x.shape)
        for j, knots in enumerate(self.knots):
            if knots:
                places[:, j] = np.interp(x[:, j], knots, range(len(knots)))
        places[np.isnan(x)] = np.nan
        standard = ((x - self.centres) / self.scales).clip(-1e3, 1e3)
        return np.hstack([standard, places]).astype(np.float32)

    def parts(self, y: Array, x: Array) -> Iterator[tuple[Family, Array]]:
        """Each part's family, and the values (...) of y (..., k) that it models, or else NaN."""
        earlier = None
        for j, family in zip(self.order, self.families, strict=True):
            values = y[..., j]
            if isinstance(earlier, Atoms):
                values = np.where(earlier.places(values, x) > 0, np.nan, values)
            yield family, values
            earlier = family

    def cells(self, y: Array, x: Array) -> Array:
        """y (rows, R, k) with inputs x (rows, m) -> (rows, R, parts, 2), NaN in gaps."""
        with np.errstate(all="ignore"):
            codes = [
                np.where(np.isnan(values)[..., None], np.nan, family.code(values, x[:, None]))
                for family, values in self.parts(y, x[:, None])
            ]
        return np.stack(codes, axis=2).astype(np.float32)

    def constants(self, y: Array, x: Array) -> Array:
        """(rows,): what the network leaves out of the log likelihoods of y (rows, k)."""
        with np.errstate(all="ignore"):
            each = [
                np.where(np.isnan(values), 0, family.constant(values, x))
                for family, values in self.parts(y, x)
            ]
        return np.asarray(np.sum(each, axis=0))

    def densities(self, y: Array, x: Array) -> Array:
        """(rows, k) booleans: the cells of y that get a density, and not a probability."""
        found = np.zeros(y.shape, bool)
        for j, (family, values) in zip(self.order, self.parts(y, x), strict=True):
            found[:, j] = ~np.isnan(values) & ~family.is_atom(values, x)
        return found

    def impossible(self, y: Array, x: Array) -> Array:
        """(rows, k) booleans: the cells of y that the simulator cannot make."""
        given = y[~np.isnan(y)]
        tolerance = 1e-4 * given.std() if len(given) else 0
        found = np.abs(y - self.with_fixed_columns(y, x)) > tolerance
        for j, (family, values) in zip(self.order, self.parts(y, x), strict=True):
            found[:, j] = ~np.isnan(values) & ~family.can_be(values, x)
        return np.asarray(found)

    def limits(self, table: TableData) -> Array:
        """(2, rows, k): each cell's floor and ceiling, which are NaN where it has none."""
        x = table.inputs
        limits = np.full((2, *table.observed.shape), np.nan)
        for j, family in zip(self.order, self.families, strict=True):
            if isinstance(family, Atoms | Measurement):
                for side, limit in enumerate([family.low, family.high]):
                    if limit is not None:
                        limits[side, :, j] = limit.of(x)
        return limits

    @property
    def columns_with_atoms(self) -> list[int]:
        parts = zip(self.order, self.families, strict=True)
        return [j for j, family in parts if isinstance(family, Atoms)]

    def with_fixed_columns(self, y: Array, x: Array) -> Array:
        """y (rows, k), with the values that the other columns give those."""
        y = y.copy()
        k = y.shape[1]
        for j, coefficients in zip(self.fixed_columns, self.fixed_coefficients, strict=True):
            given = np.c_[np.ones(len(y)), np.nan_to_num(x[:, : len(coefficients) - 1 - k]), y]
            used = np.flatnonzero(coefficients)
            y[:, j] = (given[:, used] @ np.take(coefficients, used)).round(9)
        return y

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"families": [family.as_json() for family in self.families]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        fields = dict(stored)
        fields["families"] = [family_from_json(family) for family in stored["families"]]
        return cls(**fields)

    def _with_steps(self, table: TableData) -> Array:
        """A unit's first step is from 0, where a process most often starts."""
        times = table.inputs[:, self.clocks]
        steps = np.diff(times, axis=0, prepend=0)
        steps[table.starts] = times[table.starts]
        logs = np.log(np.where(steps > 0, steps, np.nan))
        return np.hstack([table.inputs, logs, np.abs(steps)])


def _parts_of(cells: ReplicatedCells, rng: Rng) -> tuple[list[Family], float]:
    """A column's one or two parts, and its share of noise."""
    family = family_for(cells, rng)
    if not isinstance(family, Measurement) or (atoms := Atoms.suiting(cells, rng)) is None:
        return [family], cells.noise_share
    atoms = replace(atoms, low=family.low, high=family.high)
    is_atom = atoms.places(cells.all_y, cells.all_x[:, None]) > 0
    # A named family whose limits explain every atom, in cells that have other values too.
    are_limits = family.is_atom(cells.all_y, cells.all_x[:, None])[is_atom].all()
    are_partial = (is_atom.any(1) & ~is_atom.all(1)).any()
    rest = cells.without(lambda y, x: atoms.places(y, x) > 0)
    if rest is None or (are_limits and are_partial and not isinstance(family, LogisticMixture)):
        return [family], cells.noise_share
    constants = Atoms([own for own in atoms.values if own.column is None])
    is_atom = constants.places(cells.data, cells.data[:, None]) > 0
    rest = replace(rest, data=cells.data[~is_atom] if not is_atom.all() else rest.y[:, 0])
    return [atoms, family_for(rest, rng)], rest.noise_share


def _clocks_of(table: TableData) -> list[int]:
    """Those whose steps are not all alike."""
    names = table.layout.inputs
    steps = np.delete(np.diff(table.inputs, axis=0), table.starts[1:] - 1, axis=0)
    return [
        j
        for j, own in enumerate(steps.T[: len(names)])
        if names[j] not in table.layout.texts
        and len(own)
        and (own >= 0).all()
        and np.ptp(own) > 1e-6 * own.max()
    ]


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
    def of(cls, encoding: RowEncoding, table: TableData) -> Self:
        """Its units, each as one run."""
        cells = encoding.cells(table.observed[:, None], table.inputs)
        return cls(encoding.inputs(table), table.starts, table.lengths, cells)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of one table."""
        firsts = np.concatenate([part.firsts for part in parts])
        lengths = np.concatenate([part.lengths for part in parts])
        cells = np.concatenate([part.cells for part in parts])
        return cls(parts[0].inputs, firsts, lengths, cells)

    @cached_property
    def starts(self) -> Array:
        """(G,) where each sequence's rows start in `cells`."""
        return np.asarray(self.lengths.cumsum() - self.lengths)

    def split(self, count: int) -> tuple[Self, Self]:
        """The first `count` sequences, and the rest."""
        kind = type(self)
        rows = self.lengths[:count].sum()
        first = kind(self.inputs, self.firsts[:count], self.lengths[:count], self.cells[:rows])
        rest = kind(self.inputs, self.firsts[count:], self.lengths[count:], self.cells[rows:])
        return first, rest

    def padded(
        self, which: Array, steps: Array | None = None, runs: Array | None = None
    ) -> tuple[Tensor, Tensor]:
        """The inputs (U, 1, T, 2m) and cells (U, R, T, k, 2) of the sequences `which` (U,), at the
        rows `steps` (U, T), or at all. They are NaN past a sequence's end. With `runs` (U,), each
        has just that one.
        """
        lengths = self.lengths[which, None]
        steps = np.arange(lengths.max()) if steps is None else steps
        starts = self.starts[which, None]
        x = self.inputs.take(self.firsts[which, None] + steps, axis=0, mode="clip")
        if runs is None:
            cells = self.cells.take(starts + steps, axis=0, mode="clip")
        else:
            singly = self.cells.reshape(-1, 1, *self.cells.shape[2:])
            places = (starts + steps) * self.cells.shape[1] + runs[:, None]
            cells = singly.take(places, axis=0, mode="clip")
        is_past_end = steps >= lengths
        x[is_past_end] = np.nan
        cells[is_past_end] = np.nan
        return torch.from_numpy(x[:, None]), torch.from_numpy(cells.swapaxes(1, 2).copy())
