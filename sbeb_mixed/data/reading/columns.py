"""The columns that a fit needs, from a DataFrame or from a file."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.frame_table import table_of_frame
from sbeb.data.tables.reader import read_table
from sbeb.data.tables.table import Table
from sbeb.errors import InputError
from sbeb.model.frames import as_pandas
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.reading.column_types import Typed, typed_columns
from sbeb_mixed.data.reading.data_items import NAMES
from sbeb_mixed.data.reading.unit_names import unit_names

MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Columns:
    """Whatever they came from. The arrays have an entry for each row."""

    table: Table
    rows: Array  # places in the `table`
    units: Array  # places among `labels`
    labels: list[Any]  # in order of first appearance
    observed: Array  # (rows, k), NaN where empty
    inputs: Array  # (rows, m), with text as places among `texts`
    covariates: dict[str, Typed]
    texts: dict[str, list[str]]  # the levels of the inputs that are text
    orders: dict[str, list[float]]  # and of those that are numbers in an order of their own

    @property
    def row_labels(self) -> Any:
        """As the user knows them: lines of a file, or a DataFrame's index."""
        return self.table.rows[self.rows]

    @property
    def is_observed(self) -> Array:
        return np.asarray(~np.isnan(self.observed).all(1))

    def place(self, row: Any) -> str:
        return self.table.place(self.rows[row])

    def only(self, units: Array) -> Self:
        """The rows of the units for which `units` (n,) is true."""
        kept = units[self.units]
        return replace(
            self,
            rows=self.rows[kept],
            units=(units.cumsum() - 1)[self.units[kept]],
            labels=[self.labels[unit] for unit in np.flatnonzero(units)],
            observed=self.observed[kept],
            inputs=self.inputs[kept],
            covariates={k: c._replace(values=c.values[kept]) for k, c in self.covariates.items()},
        )


def columns_of(source: Any, layout: Layout) -> Columns:
    table = _table_of(source, layout)
    count = len(table.rows)
    _require_size(count, layout)
    units, labels = unit_names(table, layout.unit)
    types = typed_columns(table, layout)
    return Columns(
        table=table,
        rows=np.arange(count),
        units=units,
        labels=labels,
        observed=_stacked(types.observed, count),
        inputs=_stacked(types.inputs, count),
        covariates=types.covariates,
        texts={name: own.texts for name, own in types.inputs.items() if own.texts},
        orders={name: own.order for name, own in types.inputs.items() if own.order},
    )


def _table_of(source: Any, layout: Layout) -> Table:
    import pandas as pd

    names = [layout.unit, *layout.observed, *layout.inputs, *layout.covariates]
    accepted = {name: [name] for name in names}
    if isinstance(source, str | os.PathLike):
        return read_table(Path(source), accepted, layout.code_page, measured=layout.observed)
    frame = as_pandas(source)
    if isinstance(frame, pd.DataFrame):
        return table_of_frame(frame, accepted, NAMES, layout.code_page)
    raise InputError(
        "The table must be a DataFrame of pandas, Polars or Arrow, or the path of one file, with "
        f"the column '{layout.unit}', not {type(source).__name__}. Join several tables with "
        "pandas.concat."
    )


def _require_size(rows: int, layout: Layout) -> None:
    cells = rows * max(len(layout.observed) + len(layout.inputs), 1)
    if not rows or cells > MOST_CELLS:
        raise InputError(
            f"The table has {cells:,} cells of observed and inputs, but needs from 1 to the limit "
            f"of {MOST_CELLS:,}."
        )


def _stacked(columns: dict[str, Typed], rows: int) -> Array:
    return np.column_stack([np.zeros((rows, 0)), *(own.values for own in columns.values())])
