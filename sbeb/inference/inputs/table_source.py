"""From a DataFrame, or a file that the workflow's reader takes, to a table's checked arrays."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.data.reader import read_table
from sbeb.data.table import normalise
from sbeb.errors import InputError, OutlierWarning, suggestion, warn

MOST_CELLS = 50_000_000
MOST_ROWS_A_UNIT = 1_000_000
MOST_COLUMNS = 100
WILD_GAP = 10


@dataclass(frozen=True)
class Layout:
    """Which columns of a table are what."""

    unit: str
    observed: list[str]
    inputs: list[str]
    covariates: list[str]
    is_listed: bool  # whether `observed` was a list, so that data have a last axis for it
    code_page: str | None = None


class Units(NamedTuple):
    """In order of first appearance, with their rows end to end."""

    labels: list[Any]
    lengths: Array  # (n,)
    observed: Array  # (rows, k), NaN where empty
    inputs: Array  # (rows, m)
    covariates: Any  # a DataFrame with a row for each unit, or None


def layout_of(
    unit: Any, observed: Any, inputs: Any, covariates: Any, code_page: str | None = None
) -> Layout:
    roles = {"observed": observed, "inputs": inputs, "covariates": covariates}
    measured, given, known = (_names(value, role) for role, value in roles.items())
    if len(_names(unit, "unit")) != 1 or not measured:
        raise InputError("unit must name one column of the table, and observed one or more.")
    layout = Layout(_names(unit, "unit")[0], measured, given, known, not _is_name(observed))
    for name in [layout.unit, *measured]:
        if [layout.unit, *measured, *known, *(given if name in measured else [])].count(name) > 1:
            raise InputError(
                f"The column '{name}' is named twice among unit, observed, inputs and covariates. "
                "Only an input may be a covariate too."
            )
    if len(measured) + len(given) > MOST_COLUMNS:
        raise InputError(f"observed and inputs name over {MOST_COLUMNS} columns, the limit.")
    return replace(layout, code_page=code_page)


def _is_name(value: Any) -> bool:
    return isinstance(value, str | int)


def _names(value: Any, role: str) -> list[str]:
    names = [] if value is None else [value] if _is_name(value) else value
    is_list = isinstance(names, Sequence) or type(names).__name__ == "Index"
    if not is_list or not all(map(_is_name, names)):
        raise InputError(
            f"{role} must be names of the table's columns, not {type(value).__name__}."
        )
    return list(dict.fromkeys(map(str, names)))


@dataclass(frozen=True)
class _Columns:
    """The needed columns, whatever they came from."""

    unit: Any  # (rows,) labels
    numbers: Array  # (rows, observed + inputs)
    covariates: dict[str, Any]
    place: Callable[[Any], str]  # how to find a row


def read_units(table: Any, layout: Layout, needs_data: bool = True) -> Units:
    """Without `needs_data`, only the unit and input columns are read."""
    import pandas as pd

    wanted = layout if needs_data else replace(layout, observed=[], covariates=[])
    if isinstance(table, str | os.PathLike):
        found = _from_file(Path(table), wanted)
    elif isinstance(table, pd.DataFrame):
        found = _from_frame(table, wanted)
    else:
        raise InputError(
            "The table must be a pandas DataFrame, or the path of a CSV or Excel file, with the "
            f"column '{layout.unit}', not {type(table).__name__}."
        )
    codes, labels = pd.factorize(found.unit)
    names, lengths = labels.tolist(), np.bincount(codes)
    spelled: dict[str, Any] = {}
    for name in names:
        if (other := spelled.setdefault(str(name).strip(), name)) is not name:
            raise InputError(
                f"'{layout.unit}' has both {other!r} and {name!r}, which would be two units. Write "
                "each unit's name in one way."
            )
    if lengths.max() > MOST_ROWS_A_UNIT:
        raise InputError(
            f"{layout.unit} {names[lengths.argmax()]} has {lengths.max():,} rows, which is past "
            f"the limit of {MOST_ROWS_A_UNIT:,} for a unit."
        )
    k, numbers = len(wanted.observed), found.numbers[np.argsort(codes, kind="stable")]
    observed = numbers[:, :k] if needs_data else np.zeros((len(codes), len(layout.observed)))
    empty = np.add.reduceat((~np.isnan(observed)).sum(1), lengths.cumsum() - lengths) == 0
    if empty.any():
        raise InputError(
            f"{found.place(np.argmax(codes == empty.argmax()))}: {layout.unit} "
            f"{names[empty.argmax()]} has no observation of {' or '.join(layout.observed)} in any "
            f"row. Drop the units that have none ({empty.sum()} of {len(names)})."
        )
    for j, name in enumerate(wanted.observed):
        _warn_of_wild_cells(name, found.numbers[:, j], found)
    known = {name: _by_unit(name, found, codes, layout.unit, names) for name in wanted.covariates}
    return Units(names, lengths, observed, numbers[:, k:], pd.DataFrame(known) if known else None)


def _warn_of_wild_cells(name: str, column: Array, found: _Columns) -> None:
    """A code such as -999 lies far out, beyond a wide gap. A heavy tail has no such gap."""
    given = np.flatnonzero(~np.isnan(column))
    if len(given) < 20:
        return
    distances = np.abs(column[given] - np.median(column[given]))
    order = np.argsort(-distances, kind="stable")[: len(given) // 10 + 1]
    ahead, behind = distances[order[:-1]], distances[order[1:]]
    for last in np.flatnonzero((behind > 0) & (ahead > WILD_GAP * behind))[-1:]:
        row = given[order[: last + 1].min()]
        warn(
            f"{found.place(row)}: '{name}' is {column[row]:g}, over {WILD_GAP} times as far out as "
            f"all but {last + 1} of the cells. If that is a code for missing, or a slip, empty it.",
            OutlierWarning,
        )


def _by_unit(name: str, found: _Columns, codes: Array, unit: str, labels: list[Any]) -> Any:
    """A covariate may be written in every row of its unit, or in only some."""
    import pandas as pd

    column = pd.Series(found.covariates[name]).reset_index(drop=True)
    values = pd.factorize(column.mask(column.astype(object).isin(["", np.inf, -np.inf])))[0]
    given = np.flatnonzero(values >= 0)
    first = np.full(len(labels), -1)
    first[codes[given[::-1]]] = given[::-1]
    for lacking in np.flatnonzero(first < 0)[:1]:
        raise InputError(
            f"{found.place(np.argmax(codes == lacking))}: the covariate '{name}' is missing or "
            f"infinite in every row of {unit} {labels[lacking]}. Fill it in, or drop the unit."
        )
    for row in given[values[given] != values[first[codes[given]]]][:1]:
        raise InputError(
            f"{found.place(row)}: the covariate '{name}' varies within {unit} "
            f"{labels[codes[row]]}: it is {column[first[codes[row]]]} and then {column[row]}. "
            "A covariate has one value for a unit. Take its first or its mean, or make it one of "
            "inputs for the simulator to use."
        )
    return column[first].reset_index(drop=True)


def _require_size(rows: int, layout: Layout) -> None:
    cells = rows * max(len(layout.observed) + len(layout.inputs), 1)
    if not rows or cells > MOST_CELLS:
        raise InputError(
            f"The table has {cells:,} cells of observed and inputs, but needs from 1 to the limit "
            f"of {MOST_CELLS:,}."
        )


def _from_file(path: Path, layout: Layout) -> _Columns:
    numeric = [normalise(name) for name in [*layout.observed, *layout.inputs]]
    unit, covariates = normalise(layout.unit), {n: normalise(n) for n in layout.covariates}
    table = read_table(
        path, [layout.unit, *layout.observed, *layout.inputs, *covariates], layout.code_page
    )
    _require_size(len(table.rows), layout)
    labels, codes = table.labels(unit)
    whole = all(text.isdecimal() and str(int(text)) == text and len(text) < 19 for text in labels)
    return _Columns(
        np.array([int(text) for text in labels] if whole else labels, object)[codes],
        table.numbers(numeric, gaps=True),
        {name: table.numbers_or_text(column) for name, column in covariates.items()},
        lambda row: f"{path}, row {table.rows[row]}",
    )


def _from_frame(table: Any, layout: Layout) -> _Columns:
    import pandas as pd

    _require_size(len(table), layout)
    index, titles = table.index, [str(title) for title in table.columns]

    def place(row: int) -> str:
        return f"Row {index[row]} of the table"

    def column(name: str) -> Any:
        if name not in titles and name in index.names:
            return pd.Series(index.get_level_values(name))
        if titles.count(name) > 1:
            raise InputError(f"The table has more than one column named '{name}'. Rename one.")
        if name not in titles:
            raise InputError(f"The table has no column named '{name}'.{suggestion(name, titles)}")
        return table.iloc[:, titles.index(name)]

    def numbers(name: str) -> Array:
        cells = column(name)
        if cells.dtype.kind in "cmM":
            raise InputError(f"The column '{name}' is {cells.dtype}. Give it as real numbers.")
        if cells.dtype.kind not in "biuf":
            cells = cells.astype(object).mask(cells.astype(str).str.strip() == "")
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        for row in np.flatnonzero(~np.isfinite(values) & cells.notna().to_numpy())[:1]:
            raise InputError(
                f"{place(row)}: '{name}' is {cells.tolist()[row]!r}, but must be a finite number "
                "or empty. Correct it or, if the column holds categories, code them as numbers."
            )
        return np.asarray(values)

    unit = column(layout.unit)
    for row in np.flatnonzero(unit.isna())[:1]:
        raise InputError(f"{place(row)}: '{layout.unit}' is empty. Name a unit in every row.")
    columns = [numbers(name) for name in [*layout.observed, *layout.inputs]]
    values = np.column_stack([np.zeros((len(table), 0)), *columns])
    return _Columns(unit, values, {name: column(name) for name in layout.covariates}, place)
