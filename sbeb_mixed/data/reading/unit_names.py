"""Whose each row of a table is."""

import re
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.column import Column
from sbeb.data.tables.numbers import is_number
from sbeb.data.tables.table import Table
from sbeb.errors import InputError, InputWarning, warn

WHOLE = re.compile(r"0|[1-9][0-9]{0,17}")  # it fits in 64 bits
WHOLE_AS_A_FLOAT = re.compile(r"(0|[1-9][0-9]{0,14})\.0+|[0-9]\.[0-9]+[eE]\+0?[0-9]")
# NONMEM's IGNORE=C and IGNORE=@ take a letter before a row's first field for a comment.
MARK = re.compile(r"[A-Za-z@#]+ ?")
MARKED_NUMBER = re.compile(rf"{MARK.pattern}[0-9]+(\.[0-9]*)?|C")
COMMENT_OR_NAME = "If it is commented out, delete it or, in a file, start it with #"


def unit_names(table: Table, name: str) -> tuple[Array, list[Any]]:
    """Each row's place (rows,) among the units, and their labels in order of first appearance."""
    import pandas as pd

    table.require_names(name)
    column = table.columns[name]
    if column.cells is not None and not isinstance(column.cells.iloc[0], bytes):
        codes, distinct = column.cells.factorize()
        labels = distinct.to_numpy(object).tolist()
        codes, labels = _merged(codes, labels, name)
    else:
        same, texts = pd.factorize(np.array(column.texts, object))
        codes, places = pd.factorize(same[column.codes])
        codes, labels = _merged(codes, texts[places].tolist(), name)
        if all(WHOLE.fullmatch(_plain(text)) for text in labels):
            labels = [int(_plain(text)) for text in labels]
    _look_for_comments(table, name)
    return codes, labels


def _plain(label: Any) -> str:
    """A whole number loses its decimals, as in 7.0 or 7.0000E+00. 007 stays as it is."""
    text = str(label).strip()
    if WHOLE_AS_A_FLOAT.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def _merged(codes: Array, labels: list[Any], unit: str) -> tuple[Array, list[Any]]:
    """The spellings of one number are one unit, under the first of them."""
    if set(map(type, labels)) in ({int}, {float}):
        return codes, labels
    places: dict[str, int] = {}
    kept: list[Any] = []
    merged = []
    for label in labels:
        plain = _plain(label)
        place = places.setdefault(plain.lstrip("0") if plain.isdigit() else plain, len(kept))
        if place == len(kept):
            kept.append(label)
        elif plain != _plain(kept[place]) or not plain.isdigit():
            raise InputError(
                f"'{unit}' has both {kept[place]!r} and {label!r}, which may be one unit or two. "
                "Write each unit's name in one way, and unlike any other's."
            )
        merged.append(place)
    return np.array(merged)[codes], kept


def _look_for_comments(table: Table, unit: str) -> None:
    """A few cells such as C12, in a first column that is otherwise numbers or empty."""
    name, column = next(iter(table.columns.items()))
    words = {text for text in column.written if not is_number(text)} - column.marks
    if not words or not all(map(MARKED_NUMBER.fullmatch, words)):
        return
    is_marked = column.where(words)
    if 2 * is_marked.sum() >= len(is_marked):
        return
    stray = _within_its_unit(column, is_marked) if name == unit else None
    if stray is not None:
        raise table.fault(
            stray,
            f"{column.title} is {column.text(stray)!r}, among the rows of the unit with that "
            f"number. {COMMENT_OR_NAME}. If it is another unit, give it a name that is unlike.",
        )
    row = int(is_marked.argmax())
    fate = "a unit of its own" if name == unit else "data"
    warn(
        f"{table.place(row)}: {column.title} is {column.text(row)!r}, which NONMEM may take for a "
        f"comment, but the row is read as {fate} (rows: {is_marked.sum()}). {COMMENT_OR_NAME}.",
        InputWarning,
    )


def _within_its_unit(column: Column, is_marked: Array) -> int | None:
    """The first row such as C12 that is next to one of 12, which has more rows."""
    for row in np.flatnonzero(is_marked).tolist():
        text = column.text(row)
        number = MARK.sub("", text)
        beside = [column.text(r) for r in (row - 1, row + 1) if 0 <= r < len(is_marked)]
        if number in beside and column.counts[number] > column.counts[text]:
            return int(row)
    return None
