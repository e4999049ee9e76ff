"""Units of unequal length, stored end to end and padded only a batch at a time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.data.tables.headers import loosely
from sbeb.errors import InputError
from sbeb.model.labels import as_label, places_of
from sbeb_mixed.data.interface import Data
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.reading.grouping import GroupedRows, read_units
from sbeb_mixed.data.rows import Rows

# All units are padded to one length, but for those that are longer than both of these.
ALWAYS_PADDED_TO = 64
TIMES_THE_MEDIAN = 6
SAMPLED_ROWS = 20_000
CELLS_IN_A_CALL = 2_000_000
FEWEST_TO_BLAME_PADDING = 30
MOST_DESCRIBED_LEVELS = 20
ENDPOINT_NAMES = ("dvid", "ytype", "endpoint", "analyte", "cmt")
MOST_ENDPOINTS = 12


@dataclass(frozen=True)
class TableData(Data):
    layout: Layout
    labels: list[Any]
    lengths: Array  # (n,)
    observed: Array  # (rows, k), unit after unit; NaN where empty
    inputs: Array  # (rows, m)
    width: int  # T. A unit that is longer has a T of its own length.
    notes: tuple[str, ...] = ()
    row_names: Array | None = None  # (rows,) as the user knows them; a saved fit has none
    account: tuple[str, ...] = ()  # what became of the table's rows
    is_table = True

    @property
    def columns(self) -> list[str]:  # type: ignore[override]
        return self.layout.observed

    @classmethod
    def read(
        cls,
        table: Any,
        layout: Layout,
        width: int | None = None,
        needs_data: bool = True,
        may_be_empty: bool = False,
    ) -> tuple[Self, Any]:
        """The data, and a DataFrame of the units' covariates or None."""
        return cls.of(read_units(table, layout, needs_data, may_be_empty), width)

    @classmethod
    def of(cls, units: GroupedRows, width: int | None = None) -> tuple[Self, Any]:
        lengths = units.lengths
        limit = max(ALWAYS_PADDED_TO, TIMES_THE_MEDIAN * np.median(lengths))
        width = width or int(lengths[lengths <= limit].max())
        data = cls(
            layout=units.layout,
            labels=units.labels,
            lengths=lengths,
            observed=units.observed,
            inputs=units.inputs,
            width=width,
            row_names=units.row_names,
            account=units.account,
        )
        return data, units.covariates

    @cached_property
    def starts(self) -> Array:
        return np.asarray(self.lengths.cumsum() - self.lengths)

    @property
    def steps(self) -> Array:
        """(rows,): each row's place in its unit, from 0."""
        return np.asarray(np.arange(len(self.inputs)) - self.starts.repeat(self.lengths))

    @property
    def has_observations(self) -> Array:
        """(n,) booleans. Only a simulated unit whose run failed has none."""
        return np.logical_or.reduceat(~np.isnan(self.observed).all(1), self.starts)

    def sampled_rows(self, rng: Rng) -> Array:
        """(S, k + m): observed and input columns. Units count alike, however long they are."""
        units = rng.integers(len(self.labels), size=SAMPLED_ROWS)
        rows = self.starts[units] + rng.integers(self.lengths[units])
        return np.asarray(np.c_[self.observed[rows], self.inputs[rows]])

    def new_units(self, observed: Any, inputs: Any, covariates: Any) -> tuple[Self, Any]:
        if inputs is not None or covariates is not None:
            raise InputError("New units' inputs and covariates are read from their table alone.")
        return self.read(observed, self.layout, self.width)

    def under(self, inputs: Any) -> tuple[Self, Array]:
        new, _ = self.read(inputs, self.layout, needs_data=False)
        places = places_of(new.labels, self.labels)
        return new.subset(np.argsort(places)), np.sort(places)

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
            row_names=None,
        )

    def name_of(self, unit: int) -> str:
        first = "" if self.row_names is None else f", from row {self.row_names[self.starts[unit]]}"
        return f"{self.layout.unit} {self.labels[unit]}{first}"

    def place_of(self, row: int) -> str:
        """For a message."""
        unit = np.searchsorted(self.starts, row, side="right") - 1
        name = f"{self.layout.unit} {self.labels[unit]}"
        if self.row_names is None:
            return f"row {row - self.starts[unit] + 1} of the rows of {name}"
        return f"row {self.row_names[row]}, of {name}"

    def parts(self, units: Array) -> list[Array]:
        widths = np.maximum(self.lengths[units], self.width)
        cells = self.observed.shape[1] + self.inputs.shape[1]
        parts = []
        for width in np.unique(widths):
            places = np.flatnonzero(widths == width)
            calls = math.ceil(len(places) * width * cells / CELLS_IN_A_CALL)
            parts += np.array_split(places, min(calls, len(places)))
        return parts

    def observed_of(self, units: Array) -> Array:
        padded = self.padded(self.observed, units)
        return padded if self.layout.is_listed else padded[..., 0]

    def inputs_of(self, units: Array) -> Rows:
        layout = self.layout
        values = self.padded(self.inputs, units)
        return Rows(layout.inputs, values, self.lengths[units], layout.levels or {}, layout.truths)

    def input_column(self, name: str) -> Array:
        """(rows,) as the user wrote it: numbers or text."""
        layout = self.layout
        return np.asarray(Rows(layout.inputs, self.inputs, self.lengths, layout.levels or {})[name])

    @cached_property
    def endpoint(self) -> str | None:
        """The input, such as DVID, that says which of several quantities a row measures."""
        is_observed = ~np.isnan(self.observed).all(1)
        inputs = {loosely(name): j for j, name in enumerate(self.layout.inputs)}
        for j in (inputs[name] for name in ENDPOINT_NAMES if name in inputs):
            values = self.inputs[is_observed, j]
            if 1 < len(np.unique(values[~np.isnan(values)])) <= MOST_ENDPOINTS:
                return self.layout.inputs[j]
        return None

    def endpoint_rows(self, name: str | None) -> dict[str, Array]:
        """Which rows (rows,) measure each endpoint in the input `name`, by a title for it."""
        if name is None:
            return {"": np.ones(len(self.inputs), bool)}
        column = self.input_column(name)
        is_observed = ~np.isnan(self.observed).all(1)
        is_named = ~np.isnan(self.inputs[:, self.layout.inputs.index(name)])
        levels = np.unique(column[is_observed & is_named]).tolist()
        return {f"{name} = {as_label(level)}": column == level for level in levels}

    def padded(self, values: Array, units: Array) -> Array:
        """(rows, c) -> (B, T, c)."""
        lengths = self.lengths[units]
        steps = np.arange(max(lengths.max(), self.width))
        padded = values.take(self.starts[units, None] + steps, axis=0, mode="clip")
        padded[steps >= lengths[:, None]] = np.nan
        return padded

    @property
    def unit_shape(self) -> tuple[int, ...]:
        longest = int(self.lengths.max())
        return (longest, len(self.columns)) if self.layout.is_listed else (longest,)

    def as_predictions(self, x: Array, units: Array) -> Array:
        predictions = np.full((len(x), *self.unit_shape), np.nan)
        run, step = np.nonzero(np.arange(x.shape[1]) < self.lengths[units, None])
        predictions[run, step] = x[run, step]
        return predictions

    def require_padding_ignored(self, x: Array, units: Array, valid: Array) -> None:
        padded = valid[self.lengths[units] < x.shape[1]]
        if len(padded) >= FEWEST_TO_BLAME_PADDING and valid.any() and not padded.any():
            raise InputError(
                "Every simulation of a unit with padding is NaN, and only those of the longest are "
                "not. The NaN that pads rows leaks into the simulator's output, as through a mean "
                "or a sum over rows. Use numpy.nanmean and its like, or sbeb.batched."
            )

    def described_inputs(self) -> tuple[Array, list[str]]:
        columns = {}
        for name, stored in zip(self.layout.inputs, self.inputs.T, strict=True):
            if name not in self.layout.texts:
                columns[f"a unit's mean of the input '{name}'"] = stored
            for code, level in enumerate(self.layout.texts.get(name, [])[:MOST_DESCRIBED_LEVELS]):
                columns[f"a unit's share of rows where '{name}' is '{level}'"] = stored == code
        values = np.column_stack([self.inputs[:, :0], *columns.values()])
        given = ~np.isnan(values)
        totals = np.add.reduceat(np.where(given, values, 0), self.starts)
        counts = np.add.reduceat(given.astype(int), self.starts)
        return totals / np.maximum(counts, 1), list(columns)
