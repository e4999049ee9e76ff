"""A pandas DataFrame as a table, so that it is read by the rules that files are."""

import unicodedata
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.column import Column, NumberColumn, number_text
from sbeb.data.tables.headers import Accepted, loosely, matches, renamed
from sbeb.data.tables.numbers import are_truths, is_missing, is_number, may_be_a_name
from sbeb.data.tables.passed_over import COMMENTED, EMPTY, comment_marks
from sbeb.data.tables.remedies import LONG_TABLE
from sbeb.data.tables.table import Table, normalise
from sbeb.data.tables.text import encoding_of
from sbeb.errors import InputError, nearest, suggestion
from sbeb.notes import listed, note

NUMBERS = ("floating", "integer", "mixed-integer-float")  # as pandas names them
SAS_ZERO = 16.0**-65  # what pandas.read_sas makes of a 0 in a transport file


def table_of_frame(
    frame: Any, accepted: Accepted, optional: Collection[str], code_page: str | None
) -> Table:
    """With the `accepted` columns, those whose title is loosely in `optional`, and the first if
    it is text, which may have a file's marks of comments.
    """
    _require_no_comments(frame, code_page)
    frame, left_out = frame_rows(frame, code_page, has_comments=False)
    titles = [str(title) for title in frame.columns]
    series = [frame.iloc[:, j] for j in range(len(titles))]
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in titles:
            titles.append(str(name))
            series.append(frame.index.get_level_values(level).to_series())
    roles = _roles(accepted, titles)
    columns: dict[str, Column] = {}
    for j, title in enumerate(titles):
        if j in roles:
            columns[roles[j]] = column_of(title, series[j], code_page)
            columns[roles[j]].cells = series[j]
        elif loosely(title) in optional or (j == 0 and series[j].dtype.kind == "O"):
            name = f"{normalise(title)} ({j + 1})"
            columns[name] = column_of(title, _as_real(series[j]), code_page)
    if said := renamed({role: titles[j] for j, role in roles.items()}):
        note(said)
    return Table(None, columns, frame.index, "", left_out)


def column_of(title: str, cells: Any, code_page: str | None) -> Column:
    """From a Series."""
    if cells.dtype.kind == "c":
        raise InputError(f"The column '{title}' is {cells.dtype}. Give it as real numbers.")
    if cells.dtype.kind in "biuf":
        values = cells.to_numpy(float, na_value=np.nan)
        return NumberColumn(title, np.where(values == SAS_ZERO, 0, values))
    if cells.dtype == object and (numeric := _numbers_and_marks(title, cells.to_numpy())):
        return numeric
    is_categorical = cells.dtype.name == "category"
    try:
        codes, distinct = cells.factorize(sort=is_categorical)
    except TypeError:  # it has cells such as lists
        codes, distinct = cells.map(str).factorize()
    found = distinct.tolist()
    if (codes < 0).any():
        codes = np.where(codes < 0, len(found), codes)
        found.append("")
    texts = [_text(cell) for cell in _decoded(found, title, code_page)]
    stored = np.array([_number(cell) for cell in found], float)
    order = None
    if is_categorical:
        texts = ["" if text == "." else text for text in texts]
        order = list(dict.fromkeys(filter(None, texts)))
    elif "NA" in texts and _is_region(set(texts) - {"", "NA"}):
        order = sorted(set(texts) - {""})
    return Column(title, texts, codes, stored, order)


def _as_real(cells: Any) -> Any:
    """Of a column that was not asked for, and so is not to be refused. Times become hours."""
    if cells.dtype.kind in "mM":
        return (cells - cells.min()) / np.timedelta64(1, "h")
    return cells.abs() if cells.dtype.kind == "c" else cells


def _numbers_and_marks(title: str, cells: Array) -> NumberColumn | None:
    """If its only texts are such as "." for a gap. It spares writing each number out."""
    import pandas as pd

    is_text = np.array([isinstance(cell, str) for cell in cells], bool)
    if pd.api.types.infer_dtype(cells[~is_text]) not in NUMBERS:
        return None
    marks = sorted(set(cells[is_text]))
    if not all(map(is_missing, marks)):
        return None
    is_gap = is_text | pd.isna(cells)
    return NumberColumn(title, np.where(is_gap, np.nan, cells).astype(float), marks)


def _decoded(cells: list[Any], title: str, code_page: str | None) -> list[Any]:
    """pandas.read_sas gives text as bytes."""
    content = b" ".join(cell for cell in cells if isinstance(cell, bytes))
    encoding = encoding_of(content, code_page, f"the column {title}")
    try:
        return [cell.decode(encoding) if isinstance(cell, bytes) else cell for cell in cells]
    except (LookupError, UnicodeDecodeError):
        raise InputError(
            f"The column '{title}' is not text in {encoding}. Set code_page."
        ) from None


def _is_region(others: set[str]) -> bool:
    """A DataFrame has its own missing value, so NA among codes such as EU is one of them."""
    are_letters = all(len(other) == 1 for other in others)  # such as M and F
    return may_be_a_name("NA", others) and not are_letters and not are_truths(others)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(float(cell))
    return unicodedata.normalize("NFC", str(cell).strip())


def _number(cell: Any) -> float:
    if isinstance(cell, str):
        return np.nan
    return float(cell) if isinstance(cell, Real | Decimal | np.bool_) else np.nan


def _roles(accepted: Accepted, titles: list[str]) -> dict[int, str]:
    """By place among the titles."""
    found = matches(accepted, titles)
    for role, (name, *_) in accepted.items():
        if role not in found:
            advice = "" if nearest(name, titles) else f" {LONG_TABLE}"
            raise InputError(
                f"The table has no column named '{name}'.{suggestion(name, titles)}{advice}"
            )
        if len(found[role]) > 1:
            raise InputError(f"The table has more than one column named '{name}'. Rename one.")
    return {places[0]: role for role, places in found.items()}


def _require_no_comments(frame: Any, code_page: str | None) -> None:
    """A DataFrame has none. But #7 among numbers was surely one in the file that it is from."""
    if not frame.shape[1] or frame.iloc[:, 0].dtype.kind != "O":
        return
    column = column_of(str(frame.columns[0]), frame.iloc[:, 0], code_page)
    marks = comment_marks(column.counts, column.title)
    if marks and all(is_number(text) or is_missing(text) for text in column.counts.keys() - marks):
        rows = np.flatnonzero(column.where(marks))
        raise InputError(
            f"Row {frame.index[rows[0]]} of the table: {column.title} is "
            f"{column.text(rows[0])!r}, as in a row that is commented out (rows: {len(rows)}). A "
            "DataFrame has no comments: drop those rows, or give the file's path. If they are "
            "data, take the mark off."
        )


def frame_rows(
    frame: Any, code_page: str | None, has_comments: bool = True
) -> tuple[Any, dict[str, list[Any]]]:
    """Without the rows that are empty or commented out, and those by the reason."""
    if not frame.shape[1]:
        return frame, {}
    first = frame.iloc[:, 0]
    dropped: dict[str, Array] = {}
    if first.isna().any() and not any(frame.index.names):
        dropped[EMPTY] = frame.isna().all(axis=1).to_numpy()
    if has_comments and first.dtype.kind == "O":
        column = column_of(str(frame.columns[0]), first, code_page)
        dropped[COMMENTED] = column.where(comment_marks(column.counts, column.title))
    left_out = {why: frame.index[rows].tolist() for why, rows in dropped.items() if rows.any()}
    if COMMENTED in left_out:
        note(f"rows that are commented out are passed over: {listed(left_out[COMMENTED])}.")
    if left_out:
        frame = frame[~np.any(list(dropped.values()), axis=0)]
    return frame, left_out
