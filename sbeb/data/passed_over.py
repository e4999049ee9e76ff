"""The lines under a header that are not data: comments, units of measure, and totals."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from sbeb.data.numbers import LIKE_A_NUMBER, is_missing
from sbeb.data.remedies import BEYOND_A_LIMIT, FORMULA
from sbeb.notes import listed, note

Records = Iterator[tuple[int, list[str]]]  # each row's line in the file, and its cells

LOOKED_AHEAD = 200
TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
BESIDE_TOTALS = {"sd", "se", "sem", "stdev", "n", "count", "median", "min", "max"}


def data_rows(path: Path, records: Records, titles: list[str]) -> Records:
    filled = _without_comments(path, _filled(path, records, titles), titles)
    return _without_totals(path, _without_units(path, filled))


def is_comment(first_cell: str, first_title: str) -> bool:
    """As NONMEM reads it: a leading #, or a C in a first column of that name."""
    text = first_cell.strip()
    if first_title.strip() == "C" and text == "C":
        return True
    return text.startswith("#") and not (is_missing(text) or FORMULA.fullmatch(text))


def _filled(path: Path, records: Records, titles: list[str]) -> Records:
    for row, cells in records:
        if cells == titles:
            note(f"{path}: rows that repeat the header are passed over.")
        elif "".join(cells).strip():
            yield row, cells


def _without_comments(path: Path, records: Records, titles: list[str]) -> Records:
    ahead = list(itertools.islice(records, LOOKED_AHEAD))
    whole = [cells[0] for _, cells in ahead if len(cells) >= len(titles)]
    are_names = 2 * sum(cell.startswith("#") for cell in whole) > len(whole)  # such as #1, #2
    comments = []
    for row, cells in itertools.chain(ahead, records):
        if is_comment(cells[0], titles[0]) and not (are_names and len(cells) >= len(titles)):
            comments.append(row)
        else:
            yield row, cells
    if comments:
        note(f"{path}: rows that are commented out are passed over: {listed(comments)}.")


def _without_units(path: Path, records: Records) -> Records:
    ahead = list(itertools.islice(records, LOOKED_AHEAD))
    if len(ahead) > 2:
        first, *below = (cells for _, cells in ahead)
        if _gives_units(first, below):
            row, _ = ahead.pop(0)
            note(f"{path}: row {row} is taken to give units, and passed over.")
    yield from itertools.chain(ahead, records)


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


def _without_totals(path: Path, records: Records) -> Records:
    """Last rows that are each called by another word for a summary."""
    held: list[tuple[int, list[str]]] = []
    for record in records:
        _, cells = record
        name = _name(cells)
        if name in TOTALS or name in BESIDE_TOTALS:
            held.append(record)
        else:
            yield from held
            yield record
            held = []
    names = [_name(cells) for _, cells in held]
    if len(set(names)) == len(names) and TOTALS & set(names):
        note(f"{path}: row {listed(row for row, _ in held)} is taken for a total, and passed over.")
    else:
        yield from held


def _name(cells: list[str]) -> str:
    return next(filter(None, map(str.strip, cells))).rstrip(":").casefold()
