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
    """A first row with words in every column of numbers, and no name that recurs below."""
    ahead = list(itertools.islice(records, LOOKED_AHEAD))
    if len(ahead) > 2:
        words = others = 0
        for j, cell in enumerate(map(str.strip, ahead[0][1])):
            below = [cells[j].strip() for _, cells in ahead[1:] if j < len(cells)]
            given = [text for text in below if not is_missing(text)]
            if is_missing(cell):
                continue
            if LIKE_A_NUMBER.fullmatch(cell) or BEYOND_A_LIMIT.fullmatch(cell) or cell in below:
                break
            is_numeric = 2 * sum(bool(LIKE_A_NUMBER.fullmatch(t)) for t in given) > len(given)
            words, others = words + is_numeric, others + (not is_numeric)
        else:
            if words > others or (words and is_missing(ahead[0][1][0].strip())):
                note(f"{path}: row {ahead.pop(0)[0]} is taken to give units, and passed over.")
    yield from itertools.chain(ahead, records)


def _without_totals(path: Path, records: Records) -> Records:
    """Last rows that are each called by another word for a summary."""
    held: list[tuple[int, list[str]]] = []
    for record in records:
        if (name := _name(record[1])) in TOTALS or name in BESIDE_TOTALS:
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
