"""Reads a file's table as Excel, R, a statistics package or a person saves it."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.data import file_kinds, workbook
from sbeb.data.column import Column
from sbeb.data.headers import Accepted, Search, matches, renamed
from sbeb.data.passed_over import DataRows, Records
from sbeb.data.remedies import LONG_TABLE, remedy
from sbeb.data.text import check_size, read_text
from sbeb.data.text_table import Table, normalise
from sbeb.errors import InputError, suggestion
from sbeb.notes import note

LARGEST_FILE = 200_000_000
LINES_ABOVE_HEADER = 100
DELIMITERS = ",;\t|"
# What R, readr and pandas call a column of row names.
ROW_NAME_HEADER = re.compile(r"|x|v1|\.\.\.1|unnamed: 0|index|row\.?names?")
ROWS_AT_ONCE = 500  # more would outlive the garbage collector's first pass, which is slow


class _Header(NamedTuple):
    row: int
    delimiter: str  # empty for a workbook
    titles: list[str]
    records: Records  # the rows below it
    above: list[list[str]]


def read_table(
    path: Path,
    required: Sequence[str] | Accepted,
    code_page: str | None = None,
    remedy: str = "Check the names that were asked for.",
    measured: Sequence[str] | None = None,
) -> Table:
    """The table under the first line that has all of the `required` columns.

    A map gives the names that each may go by, best first. The table then has it under its key.

    `measured` names the observations in a long table. Its unneeded columns may then be anything,
    and a merged cell counts in each of its rows unless it is an observation.
    """
    accepted = required if isinstance(required, Mapping) else {normalise(n): [n] for n in required}
    search = Search(accepted)
    is_long = measured is not None
    if_unlike = LONG_TABLE if is_long else ""
    file_kinds.require_one_file(path)
    check_size(path, LARGEST_FILE)
    if package := file_kinds.package_of(path):
        columns, rows, left_out = file_kinds.package_columns(path, package, code_page)
        if not search.is_header(1, [column.title for column in columns]):
            raise search.failure(path, remedy, if_unlike)
        return Table(path, _named(path, 1, columns, accepted, is_long), rows, "", left_out)
    if workbook.is_workbook(path):
        header = _in_workbook(path, search, measured)
    else:
        header = _in_text(path, search, code_page)
    if header is None:
        raise search.failure(path, remedy, if_unlike)
    return _under(header, path, accepted, is_long)


def _under(header: _Header, path: Path, accepted: Accepted, is_long: bool) -> Table:
    if header.row > 1:
        note(f"{path}: the header is in row {header.row}, and what is above it is passed over.")
    data_rows = DataRows(path, header.titles, header.above)
    records = data_rows.of(header.records)
    titles = [" ".join(title.split()) for title in header.titles]
    first = next(records, None)
    if first is None:
        raise InputError(f"{path}: there are no rows under the header. Is it the right file?")
    # R's write.table gives the row names no header cell.
    _, cells = first
    if len(cells) == len(titles) + 1 and cells[-1].strip() and cells[0].isdigit():
        titles = ["", *titles]
    rows, columns = _collect(path, itertools.chain([first], records), titles, header.delimiter)
    named = _named(path, header.row, columns, accepted, is_long)
    return Table(path, named, rows, header.delimiter, data_rows.left_out)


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
    advice = (
        f"Rename them, or map them in the config: {example}. A wide table must first be made "
        "long, with pandas.wide_to_long or tidyr's pivot_longer."
    )
    return read_table(path, names, code_page, advice)


def _named(
    path: Path, header_line: int, columns: list[Column], accepted: Accepted, is_lenient: bool
) -> dict[str, Column]:
    """If it `is_lenient`, the columns that were not asked for need no name of their own."""
    found = matches(accepted, [column.title for column in columns])
    roles = {place: role for role, places in found.items() for place in places}
    named: dict[str, Column] = {}
    for position, column in enumerate(columns):
        name = normalise(column.title)
        if position in roles:
            name = roles[position]
        elif not (name or any(column.texts)):
            continue
        elif _is_row_names(column, position, len(column.codes)):
            note(f"{path}: column {position + 1} is taken for row names, and left out.")
            continue
        elif is_lenient:
            name = f"{name} ({position + 1})"
        elif name in accepted:  # another column serves under this name
            name = f"{name} (own)"
        if not name or name in named:
            cause = f"repeats the name '{column.title}'" if name else "has values but no name"
            raise InputError(
                f"{path}, row {header_line}: column {position + 1} {cause}. Give it a name of its "
                "own, or delete it."
            )
        named[name] = column
    if said := renamed({role: named[role].title for role in roles.values()}):
        note(f"{path}: {said}")
    return named


def _in_workbook(path: Path, search: Search, measured: Sequence[str] | None) -> _Header | None:
    for sheet in workbook.sheets(path):
        for number, cells in enumerate(sheet.rows[:LINES_ABOVE_HEADER], 1):
            if not search.is_header(number, cells):
                continue
            _note_sheet(path, sheet)
            if measured is not None:
                found = matches(search.accepted, cells)
                once = [found[name if name in found else normalise(name)][0] for name in measured]
                if sheet.fill_merged(number, [j not in once for j in range(len(cells))]):
                    note(f"{path}: a merged cell counts in each of its rows.")
            below = enumerate(sheet.rows[number:], number + 1)
            return _Header(number, "", cells, below, sheet.rows[: number - 1])
    return None


def _note_sheet(path: Path, sheet: workbook.Sheet) -> None:
    if sheet.is_hidden:
        note(f"{path}: the hidden sheet '{sheet.name}' is read, as no other will do.")
    elif sheet.has_siblings:
        note(f"{path}: the sheet '{sheet.name}' is read, the first with the needed columns.")


def _in_text(path: Path, search: Search, code_page: str | None) -> _Header | None:
    text = read_text(path, LARGEST_FILE, code_page)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    del text
    top = list(itertools.islice(lines, LINES_ABOVE_HEADER + 1))
    for number, line in enumerate(top[:LINES_ABOVE_HEADER], 1):
        for delimiter in DELIMITERS:
            cells = _cells(line, delimiter)
            if search.is_header(number, cells):
                rest = itertools.chain(top[number:], lines)
                above = [_cells(title, delimiter) for title in top[: number - 1]]
                below = _records(path, rest, delimiter, number)
                return _Header(number, delimiter, cells, below, above)
    # A title may well list the columns' names. So spaces come last, and the next line must match.
    spaced = [_cells(_spaced(line), " ") for line in top]
    for number, cells in enumerate(spaced[:LINES_ABOVE_HEADER], 1):
        if cells and cells[0] == "#":
            cells = cells[1:]
        first = next((c for c in spaced[number:] if c and not c[0].startswith("#")), [])
        if len(cells) > 1 and len(first) - len(cells) in (0, 1) and search.is_header(number, cells):
            note(f"{path}: spaces are taken to separate the columns.")
            spaced_rest = map(_spaced, itertools.chain(top[number:], lines))
            below = _records(path, spaced_rest, " ", number)
            return _Header(number, " ", cells, below, spaced[: number - 1])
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
            new = [text for text in dict.fromkeys(texts) if text not in index]
            index.update(zip(new, itertools.count(len(index))))
            codes[j].append(np.fromiter(map(index.__getitem__, texts), np.int32, len(texts)))
    columns = [
        _column(title, list(index), np.concatenate(parts), not delimiter)
        for title, index, parts in zip(titles, seen, codes, strict=True)
    ]
    return np.array(rows), columns


def _column(title: str, texts: list[str], codes: Array, is_of_workbook: bool) -> Column:
    stored = None
    if is_of_workbook:
        numbers = [float(t) if isinstance(t, workbook.StoredNumber) else np.nan for t in texts]
        stored = np.array(numbers)
    return Column(title, [" ".join(text.split()) for text in texts], codes, stored)


def _wrong_width(path: Path, row: int, cells: list[str], width: int, delimiter: str) -> InputError:
    if "<" in cells:  # as in "< 0.5", where spaces part the fields
        advice = remedy("<", may_be_empty=False)
    elif len(cells) == 1 or (delimiter == " " and cells[0][:1].isalpha()):
        advice = "If the line is a comment, start it with #. Otherwise, fill in its fields"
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
