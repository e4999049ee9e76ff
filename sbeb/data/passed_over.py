"""The lines under a header that are not data: comments, units of measure, and totals."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sbeb.data.numbers import LIKE_A_NUMBER, is_missing, is_number
from sbeb.data.remedies import BEYOND_A_LIMIT, FORMULA
from sbeb.notes import listed, note

Records = Iterator[tuple[int, list[str]]]  # each row's line in the file, and its cells

LOOKED_AHEAD = 200
TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
BESIDE_TOTALS = {"sd", "se", "sem", "stdev", "n", "count", "median", "min", "max"}
NONMEM_TITLE = re.compile(r"TABLE NO\. *\d+.*")
STARTS_OF_EMPTY_ROWS = {"", "NA", "NaN", "nan", ".", "-", "#N/A"}
COMMENTED = "commented out"
EMPTY = "empty"


@dataclass
class DataRows:
    """Picks out the data among the rows under a file's header, and keeps count of the others."""

    path: Path
    titles: list[str]
    above: list[list[str]]  # the rows over the header
    left_out: dict[str, list[int]] = field(default_factory=dict)  # by the reason

    def of(self, records: Records) -> Records:
        filled = self._without_comments(self._without_headers(records))
        return self._without_totals(self._without_units(filled))

    def _leave_out(self, rows: list[int], reason: str, said: str) -> None:
        if rows:
            self.left_out[reason] = rows
            note(f"{self.path}: {said}")

    def _without_headers(self, records: Records) -> Records:
        """Nor empty rows. A long table of NONMEM's repeats its title too, as joined files do."""
        headers = [cells for cells in (self.titles, *self.above) if cells]
        starts = {cells[0] for cells in headers}
        repeats = []
        empty = []
        for row, cells in records:
            if not "".join(cells).strip():
                continue
            is_repeat = cells[0] in starts and cells in headers
            if cells[0] in STARTS_OF_EMPTY_ROWS and all(map(is_missing, map(str.strip, cells))):
                empty.append(row)
            elif is_repeat or ("TABLE" in cells[0] and NONMEM_TITLE.fullmatch(" ".join(cells))):
                repeats.append(row)
            else:
                yield row, cells
        self._leave_out(
            repeats, "a repeated header", "rows that repeat the header are passed over."
        )
        self._leave_out(empty, EMPTY, f"row {listed(empty)} has only gaps, and is passed over.")

    def _without_comments(self, records: Records) -> Records:
        width = len(self.titles)
        ahead = list(itertools.islice(records, LOOKED_AHEAD))
        are_names = _are_names(Counter(cells[0] for _, cells in ahead if len(cells) >= width))
        comments = []
        for row, cells in itertools.chain(ahead, records):
            if is_comment(cells[0], self.titles[0]) and not (are_names and len(cells) >= width):
                comments.append(row)
            else:
                yield row, cells
        said = f"rows that are commented out are passed over: {listed(comments)}."
        self._leave_out(comments, COMMENTED, said)

    def _without_units(self, records: Records) -> Records:
        ahead = list(itertools.islice(records, LOOKED_AHEAD))
        if len(ahead) > 2:
            first, *below = (cells for _, cells in ahead)
            if _gives_units(first, below):
                row, _ = ahead.pop(0)
                said = f"row {row} is taken to give units, and passed over."
                self._leave_out([row], "units of measure", said)
        yield from itertools.chain(ahead, records)

    def _without_totals(self, records: Records) -> Records:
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
            rows = [row for row, _ in held]
            said = f"row {listed(rows)} is taken for a total, and passed over."
            self._leave_out(rows, "a total", said)
        else:
            yield from held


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
    marked = sum(count for text, count in counts.items() if text.startswith("#"))
    return 2 * marked > sum(counts.values()) and not any(map(is_number, counts))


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
