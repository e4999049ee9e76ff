"""Splits a result table by the points of a sweep, so that nothing is averaged over a key."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sbeb_workflow.planning.swept_columns import column_of

Point = dict[str, Any]


def values_of(table: pd.DataFrame, key: str) -> pd.Series:
    """Empty in the rows that the key was not swept for."""
    return table[column_of(key, table.columns)]


def sweep_points(
    table: pd.DataFrame, swept: Sequence[str], crossed: bool = False
) -> Iterator[tuple[Point, pd.DataFrame]]:
    """Each sweep point with its rows. A row that lacks a key belongs to all of its values.

    Such rows also make combinations that nothing was run at, as of two variants' own keys. These
    are left out, unless `crossed` asks for them.
    """
    for point, moved, rows in _combinations(table, swept):
        has_moved = [values_of(rows, key).notna() for key in moved]
        if crossed or not moved or np.all(has_moved, axis=0).any():
            yield point, rows


def _combinations(
    table: pd.DataFrame, swept: Sequence[str]
) -> Iterator[tuple[Point, list[str], pd.DataFrame]]:
    """Each with the keys that are not at their first values."""
    given = [key for key in swept if values_of(table, key).notna().any()]
    if not given:
        yield {}, [], table
        return
    key, *rest = given
    values = values_of(table, key)
    for place, value in enumerate(values.dropna().unique()):
        at_value = table[values.isna() | (values == value)]
        for point, moved, rows in _combinations(at_value, rest):
            if place > 0:
                moved = [key, *moved]
            yield {key: value, **point}, moved, rows


def at_first_values(table: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """The rows that have each key at the first of the values that their study and method have."""
    for key in swept:
        values = values_of(table, key)
        owners = [table[name] for name in ("study", "method") if name in table]
        table = table[values.isna() | (values == values.groupby(owners).transform("first"))]
    return table


def held_fixed(table: pd.DataFrame, swept: Sequence[str]) -> list[str]:
    """`key = value` for each key that the rows have. If it has several, it says whose."""
    texts = []
    for key in swept:
        values = values_of(table, key).dropna().map(as_text)
        if values.nunique() == 1:
            texts.append(f"{key} = {values.iloc[0]}")
        elif len(values):
            owner = "study" if table["study"].nunique() > 1 else "method"
            pairs = dict.fromkeys(zip(values, table.loc[values.index, owner], strict=True))
            texts.append(f"{key} = " + ", ".join(f"{value} ({name})" for value, name in pairs))
    return texts


def described(point: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {as_text(value)}" for key, value in point.items()]


def as_text(value: Any) -> str:
    """One spelling of a swept value, whether it comes from the plan or back from a CSV file.

    >>> as_text(100.0), as_text("100"), as_text(1e-3), as_text(True), as_text("'=a.csv")
    ('100', '100', '0.001', 'True', '=a.csv')
    """
    if isinstance(value, bool | np.bool_):
        return str(value)
    with contextlib.suppress(ValueError, OverflowError):
        number = float(value)
        is_whole = number.is_integer() and abs(number) < 1e15
        return str(int(number)) if is_whole else f"{number:.12g}"
    text = str(value)
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text
