"""Reads a CSV file or a workbook as Excel, R or a person saves it."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.data import workbook
from sbeb.data.passed_over import Records, data_rows
from sbeb.data.remedies import remedy
from sbeb.data.text import check_size, read_text
from sbeb.data.text_table import Column, Table, normalise
from sbeb.errors import InputError, nearest, suggestion
from sbeb.notes import listed, note

LARGEST_FILE = 200_000_000
LINES_ABOVE_HEADER = 100
DELIMITERS = ",;\t|"
# What R, readr and pandas call a column of row names.
ROW_NAME_HEADER = re.compile(r"|x|v1|\.\.\.1|unnamed: 0|index|row\.?names?")
ROWS_AT_ONCE = 50_000


class _Header(NamedTuple):
    row: int
    delimiter: str  # empty for a workbook
    titles: list[str]
    records: Records  # the rows below it


class _Candidate(NamedTuple):
    """A row that was tried as the header."""

    row: int
    missing: list[str]  # the required columns that it lacks
    titles: list[str]


@dataclass
class _Search:
    """For a header that has one of the accepted names of each required column."""

    accepted: Mapping[str, Sequence[str]]
    closest: _Candidate | None = None

    def match(self, titles: list[str]) -> dict[str, str]:
        """The normalised title that serves for each required name, where one does."""
        names = [normalise(title) for title in titles]
        found: dict[str, str] = {}
        for role, options in self.accepted.items():
            free = [o for o in map(normalise, options) if o in names and o not in found.values()]
            if free:
                found[role] = free[0]
        for role, options in self.accepted.items():
            if role in found:
                continue
            wanted = set(map(_loosely, options))
            near = [n for n in names if _loosely(n) in wanted and n not in found.values()]
            if len(near) == 1:
                found[role] = near[0]
        return found

    def is_header(self, row: int, titles: list[str]) -> bool:
        found = self.match(titles)
        missing = [role for role in self.accepted if role not in found]
        if self._is_closer(missing, titles):
            self.closest = _Candidate(row, missing, titles)
        return not missing

    def _is_closer(self, missing: list[str], titles: list[str]) -> bool:
        """It lacks fewer columns. Of rows that lack them all, the widest is most like a header."""
        if self.closest is None or len(missing) < len(self.closest.missing):
            return True
        both_lack_all = len(missing) == len(self.closest.missing) == len(self.accepted)
        return both_lack_all and len(titles) > len(self.closest.titles)

    def failure(self, path: Path, remedy: str) -> InputError:
        closest = self.closest or _Candidate(1, list(self.accepted), [])
        wanted = [self.accepted[role][0] for role in closest.missing]
        needed = [options[0] for options in self.accepted.values()]
        present = [title.strip()[:30] for title in closest.titles if title.strip()]
        near = nearest(wanted[0], present)
        hint = f" Did you mean '{near}'?" if near else ""
        return InputError(
            f"{path}, row {closest.row}: the header has no column named {', '.join(wanted)}.{hint} "
            f"It has {listed(present, 20) or 'nothing'}, and needs {', '.join(needed)}. {remedy}"
        )


def _loosely(title: str) -> str:
    """Without separators, or a unit in brackets.

    >>> _loosely("Wound Area (cm2)") == _loosely("wound_area")
    True
    """
    without_unit = re.sub(r"(?<=.) [(\[].*[)\]]$", "", normalise(title))
    return re.sub(r"^#|[\s_.]|(?<=\w)-(?=\w)", "", without_unit)


def read_table(
    path: Path,
    required: Sequence[str] | Mapping[str, Sequence[str]],
    code_page: str | None = None,
    remedy: str = "Rename the file's columns, or correct the names that were asked for.",
    measured: Sequence[str] | None = None,
) -> Table:
    """The table under the first line that has all of the `required` columns.

    A map gives the names that each may go by, best first. The table then has it under its key.

    `measured` names the observations in a long table. Its unneeded columns may then be anything,
    and a merged cell counts in each of its rows unless it is an observation.
    """
    accepted = required if isinstance(required, Mapping) else {normalise(n): [n] for n in required}
    search = _Search(accepted)
    check_size(path, LARGEST_FILE)
    if workbook.is_workbook(path):
        header = _in_workbook(path, search, measured)
    else:
        header = _in_text(path, search, code_page)
    if header is None:
        raise search.failure(path, remedy)
    if header.row > 1:
        note(f"{path}: the header is in row {header.row}, and what is above it is passed over.")
    records = data_rows(path, header.records, header.titles)
    titles = [" ".join(title.split()) for title in header.titles]
    first = next(records, None)
    if first is None:
        raise InputError(f"{path}: there are no rows under the header. Is it the right file?")
    # R's write.table gives the row names no header cell.
    _, cells = first
    if len(cells) == len(titles) + 1 and cells[-1].strip() and cells[0].isdigit():
        titles = ["", *titles]
    rows, columns = _collect(path, itertools.chain([first], records), titles, header.delimiter)
    named = _named(path, header.row, columns, search.match(titles), measured is not None)
    return Table(path, named, rows, header.delimiter)


def read_mapped(
    path: Path,
    accepted: Mapping[str, Sequence[str]],
    columns: Mapping[str, str] | None,
    code_page: str | None,
) -> Table:
    """For a study, whose `columns` key may give the file's name for any of the `accepted`."""
    names = dict(accepted)
    for key, name in (columns or {}).items():
        if key not in accepted:
            is_flipped = name in accepted
            hint = " Write the study's name first." if is_flipped else suggestion(key, accepted)
            raise InputError(f"columns: the study has no '{key}'.{hint}")
        names[key] = [name]
    example = f"columns: {{{next(iter(accepted))}: its name in the file}}"
    return read_table(path, names, code_page, f"Rename them, or map them in the config: {example}.")


def _named(
    path: Path, header_line: int, columns: list[Column], matched: dict[str, str], is_lenient: bool
) -> dict[str, Column]:
    roles = {name: role for role, name in matched.items()}
    named: dict[str, Column] = {}
    for position, column in enumerate(columns):
        name = normalise(column.title)
        if not (name or any(column.texts)):
            continue
        if name not in roles and _is_row_names(column, position, len(column.codes)):
            note(f"{path}: column {position + 1} is taken for row names, and left out.")
            continue
        if name in roles:
            name = roles[name]
        elif name in matched:  # another column serves under this name
            name = f"{name} (own)"
        if not name or name in named:
            if is_lenient and name not in matched:
                continue
            cause = f"repeats the name '{column.title}'" if name else "has values but no name"
            raise InputError(
                f"{path}, row {header_line}: column {position + 1} {cause}. Give it a name of its "
                "own, or delete it."
            )
        named[name] = column
    renamed = [f"{named[role].title} as {role}" for name, role in roles.items() if name != role]
    if renamed:
        note(f"{path}: it reads {', '.join(renamed)}.")
    return named


def _in_workbook(path: Path, search: _Search, measured: Sequence[str] | None) -> _Header | None:
    for sheet in workbook.sheets(path):
        for number, cells in enumerate(sheet.rows[:LINES_ABOVE_HEADER], 1):
            if not search.is_header(number, cells):
                continue
            _note_sheet(path, sheet)
            if measured is not None:
                once = [search.match(cells)[normalise(name)] for name in measured]
                if sheet.fill_merged(number, [normalise(c) not in once for c in cells]):
                    note(f"{path}: a merged cell counts in each of its rows.")
            return _Header(number, "", cells, enumerate(sheet.rows[number:], number + 1))
    return None


def _note_sheet(path: Path, sheet: workbook.Sheet) -> None:
    if sheet.is_hidden:
        note(f"{path}: the hidden sheet '{sheet.name}' is read, as no other will do.")
    elif sheet.has_siblings:
        note(f"{path}: the sheet '{sheet.name}' is read, the first with the needed columns.")


def _in_text(path: Path, search: _Search, code_page: str | None) -> _Header | None:
    text = read_text(path, LARGEST_FILE, code_page)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    del text
    top = list(itertools.islice(lines, LINES_ABOVE_HEADER + 1))
    for number, line in enumerate(top[:LINES_ABOVE_HEADER], 1):
        for delimiter in DELIMITERS:
            cells = _cells(line, delimiter)
            if search.is_header(number, cells):
                rest = itertools.chain(top[number:], lines)
                return _Header(number, delimiter, cells, _records(path, rest, delimiter, number))
    # A title may well list the columns' names. So spaces come last, and the next line must match.
    spaced = [_cells(_spaced(line), " ") for line in top]
    for number, cells in enumerate(spaced[:LINES_ABOVE_HEADER], 1):
        if cells and cells[0] == "#":
            cells = cells[1:]
        below = next((c for c in spaced[number:] if c and not c[0].startswith("#")), [])
        if len(cells) > 1 and len(below) - len(cells) in (0, 1) and search.is_header(number, cells):
            note(f"{path}: spaces are taken to separate the columns.")
            spaced_rest = map(_spaced, itertools.chain(top[number:], lines))
            return _Header(number, " ", cells, _records(path, spaced_rest, " ", number))
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def _spaced(line: str) -> str:
    return line.replace("\t", " ").strip()


def _records(path: Path, lines: Iterable[str], delimiter: str, header_line: int) -> Records:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = header_line + 1
    try:
        for cells in reader:
            yield start, cells
            start = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: {error}. Is a quote left open?") from None


def _collect(
    path: Path, records: Records, titles: list[str], delimiter: str
) -> tuple[Array, list[Column]]:
    width = len(titles)
    needed = max(i for i, title in enumerate(titles, 1) if title)
    seen: list[dict[str, int]] = [{} for _ in titles]
    codes: list[list[Array]] = [[] for _ in titles]
    rows: list[int] = []
    while chunk := list(itertools.islice(records, ROWS_AT_ONCE)):
        for row, cells in chunk:
            rows.append(row)
            if len(cells) != width:
                if len(cells) < needed or "".join(cells[width:]).strip():
                    raise _wrong_width(path, row, cells, width, delimiter)
                cells[:] = (cells + [""] * width)[:width]
        for j, texts in enumerate(zip(*(cells for _, cells in chunk), strict=True)):
            index = seen[j]
            index.update({t: len(index) + i for i, t in enumerate(set(texts) - index.keys())})
            codes[j].append(np.fromiter(map(index.__getitem__, texts), np.int32, len(texts)))
    columns = [
        Column(title, [" ".join(text.split()) for text in index], np.concatenate(parts))
        for title, index, parts in zip(titles, seen, codes, strict=True)
    ]
    return np.array(rows), columns


def _wrong_width(path: Path, row: int, cells: list[str], width: int, delimiter: str) -> InputError:
    if "<" in cells:  # as in "< 0.5", where spaces part the fields
        advice = remedy("<", may_be_empty=False)
    else:
        advice = f"Look for a missing value, a stray {delimiter!r} or an open quote"
    return InputError(
        f"{path}, row {row}: {len(cells)} fields, but the header has {width}. {advice}."
    )


def _is_row_names(column: Column, position: int, rows: int) -> bool:
    """A leading column with a row-name header and, if that has a name, distinct row numbers."""
    name = normalise(column.title)
    if position > 1 or not ROW_NAME_HEADER.fullmatch(name):
        return False
    if not name:
        return position == 0
    return len(column.texts) == rows and all(text.isdigit() for text in column.texts)
