"""The lines under a header that are not data: comments, units of measure, and totals."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.cells import Cells
from sbeb.data.tables.numbers import LIKE_A_NUMBER, is_missing, is_number
from sbeb.data.tables.remedies import BEYOND_A_LIMIT, FORMULA
from sbeb.notes import listed, note

LOOKED_AHEAD = 200
TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
BESIDE_TOTALS = {"sd", "se", "sem", "stdev", "n", "count", "median", "min", "max"}
NONMEM_TITLE = re.compile(r"TABLE NO\. *\d+.*")
COMMENTED = "commented out"
EMPTY = "empty"


def data_rows(
    path: Path, cells: Cells, titles: list[str], above: list[list[str]]
) -> tuple[Cells, dict[str, list[int]]]:
    """The data among the rows under a header, and the lines of the others by the reason.

    `above` has the rows over the header.
    """
    kept = np.flatnonzero(~cells.are_blank())
    left_out = {}

    def leave_out(rows: Array, reason: str, said: str) -> None:
        nonlocal kept
        if len(rows):
            left_out[reason] = cells.lines[rows].tolist()
            note(f"{path}: {said.format(listed(left_out[reason]))}")
            kept = np.setdiff1d(kept, rows, assume_unique=True)

    repeats = _repeated_headers(cells, kept, [titles, *above])
    leave_out(repeats, "a repeated header", "rows that repeat the header are passed over.")
    leave_out(_only_gaps(cells, kept), EMPTY, "row {} has only gaps, and is passed over.")
    comments = _comments(cells, kept, titles)
    leave_out(comments, COMMENTED, "rows that are commented out are passed over: {}.")
    units = _units_of_measure(cells, kept)
    leave_out(units, "units of measure", "row {} is taken to give units, and passed over.")
    leave_out(_totals(cells, kept), "a total", "row {} is taken for a total, and passed over.")
    return cells.subset(kept), left_out


def _repeated_headers(cells: Cells, rows: Array, headers: list[list[str]]) -> Array:
    """A long table of NONMEM's repeats its title too, as joined files do."""
    headers = [[" ".join(cell.split()) for cell in header] for header in headers if header]
    first = cells.columns[0]
    starts = {header[0] for header in headers} | {t for t in first.words if "TABLE" in t}
    repeats = []
    for index in rows[first.where(starts)[rows]]:
        row = cells.row(index)
        if row in headers or NONMEM_TITLE.fullmatch(" ".join(row)):
            repeats.append(index)
    return np.array(repeats, int)


def _only_gaps(cells: Cells, rows: Array) -> Array:
    for column in cells.columns:
        if len(rows):
            rows = rows[column.gaps[rows]]
    return rows


def _comments(cells: Cells, rows: Array, titles: list[str]) -> Array:
    first = cells.columns[0]
    is_whole = cells.widths >= len(titles)
    ahead = rows[:LOOKED_AHEAD]
    is_comment_row = first.where({text for text in first.words if is_comment(text, titles[0])})
    if _are_names(Counter(map(first.text, ahead[is_whole[ahead]]))):
        is_comment_row &= ~is_whole
    return np.asarray(rows[is_comment_row[rows]])


def _units_of_measure(cells: Cells, rows: Array) -> Array:
    ahead = [cells.row(index) for index in rows[:LOOKED_AHEAD]]
    return rows[:1] if len(ahead) > 2 and _gives_units(ahead[0], ahead[1:]) else rows[:0]


def _totals(cells: Cells, rows: Array) -> Array:
    """Last rows that are each called by another word for a summary."""
    names = (_name(cells.row(index)) for index in rows[::-1])
    last = list(itertools.takewhile((TOTALS | BESIDE_TOTALS).__contains__, names))
    are_totals = len(set(last)) == len(last) and TOTALS & set(last)
    return rows[-len(last) :] if are_totals else rows[:0]


def is_comment(first_cell: str, first_title: str) -> bool:
    """As NONMEM reads it: a leading #, or a C in a first column of that name."""
    text = first_cell.strip()
    if text.startswith("#"):
        return not (is_missing(text) or FORMULA.fullmatch(text))
    return text == "C" and first_title.strip() == "C"


def comment_marks(counts: Mapping[str, int], title: str) -> set[str]:
    """The texts of a first column that comment out their rows. `counts` has each one's rows."""
    return set() if _are_names(counts) else {text for text in counts if is_comment(text, title)}


def _are_names(counts: Mapping[str, int]) -> bool:
    """Whether the cells that start with # are names, such as #1 and #2."""
    if any(map(is_number, counts)):
        return False
    marked = {text: count for text, count in counts.items() if text.startswith("#")}
    # With its mark taken off, a row that was commented out would be like the others.
    are_numbered = all(is_number(text[1:]) for text in marked)
    return bool(marked) and (are_numbered or 2 * sum(marked.values()) > sum(counts.values()))


def _gives_units(first: list[str], rows_below: list[list[str]]) -> bool:
    """Whether it has words over the columns of numbers, and no name that recurs below."""
    over_numbers = 0
    over_text = 0
    for j, cell in enumerate(map(str.strip, first)):
        if is_missing(cell):
            continue
        below = [cells[j].strip() for cells in rows_below if j < len(cells)]
        if LIKE_A_NUMBER.fullmatch(cell) or BEYOND_A_LIMIT.fullmatch(cell) or cell in below:
            return False
        given = [text for text in below if not is_missing(text)]
        numbers = sum(bool(LIKE_A_NUMBER.fullmatch(text)) for text in given)
        if 2 * numbers > len(given):
            over_numbers += 1
        else:
            over_text += 1
    return over_numbers > over_text or (over_numbers > 0 and is_missing(first[0].strip()))


def _name(cells: list[str]) -> str:
    return next(filter(None, map(str.strip, cells))).rstrip(":").casefold()
