"""Reads and writes result tables, so that names stay text and numbers repeat byte for byte."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sbeb.files import atomic_file

TEXT_COLUMNS = ["study", "method", "metric", "unit", "parameter", "term"]
NEGATIVE_NUMBER = re.compile(r"-[0-9.]+(e[+-]?[0-9]+)?")


def write_csv(tables: pd.DataFrame | Iterable[pd.DataFrame], path: str | Path) -> None:
    """Write one table, or several with the same columns one under the other."""
    if isinstance(tables, pd.DataFrame):
        tables = [tables]
    with atomic_file(path) as file:
        for number, table in enumerate(tables):
            _as_written(table).to_csv(
                file, header=number == 0, index=False, float_format="%.8g", lineterminator="\n"
            )


def _as_written(table: pd.DataFrame) -> pd.DataFrame:
    """With its floats as text, and with no text that a spreadsheet would take for a formula."""
    written = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        cells = table[name].tolist()
        if any(_inert(cell) is not cell for cell in set(cells)):
            written[name] = pd.Series(map(_inert, cells), table.index, dtype=object)
    for name in table.select_dtypes("float64"):  # far faster than pandas' float_format
        numbers = table[name].to_numpy().tolist()
        texts = [None if math.isnan(x) else f"{x:.8g}" for x in numbers]
        written[name] = pd.Series(texts, table.index, dtype=object)
    return written


def read_csv(path: str | Path) -> pd.DataFrame:
    table = pd.read_csv(
        path, dtype=dict.fromkeys(TEXT_COLUMNS, str), keep_default_na=False, na_values=[""]
    )
    for name in table.columns.intersection(TEXT_COLUMNS):
        table[name] = table[name].str.replace(r"^'(?=[=+\-@\t])", "", regex=True)
    return table.astype({"R": "Int64"}) if "R" in table else table


def _inert(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula; after an apostrophe it is text."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t")):
        return value if NEGATIVE_NUMBER.fullmatch(value) else "'" + value
    return value
