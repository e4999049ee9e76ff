"""Reads a file's table as Excel, R, a statistics package or a person saves it."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sbeb.data.tables import file_kinds, workbook
from sbeb.data.tables.cells import Cells
from sbeb.data.tables.column import Column
from sbeb.data.tables.headers import Accepted, Search, matches, renamed
from sbeb.data.tables.passed_over import data_rows
from sbeb.data.tables.remedies import LONG_TABLE, remedy
from sbeb.data.tables.table import Table, normalise
from sbeb.data.tables.text import check_size, read_text
from sbeb.errors import InputError, suggestion
from sbeb.notes import note

LARGEST_FILE = 200_000_000
LINES_ABOVE_HEADER = 100
DELIMITERS = ",;\t|"
# What R, readr and pandas call a column of row names.
ROW_NAME_HEADER = re.compile(r"|x|v1|\.\.\.1|unnamed: 0|index|row\.?names?")


class _Header(NamedTuple):
    row: int
    delimiter: str  # empty for a workbook
    titles: list[str]
    below: Cells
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
    cells, left_out = data_rows(path, header.below, header.titles, header.above)
    if not len(cells.lines):
        raise InputError(f"{path}: there are no rows under the header. Is it the right file?")
    titles = [" ".join(title.split()) for title in header.titles]
    # R's write.table gives the row names no header cell.
    first = cells.row(0)
    if len(first) == len(titles) + 1 and first[-1] and first[0].isdigit():
        titles = ["", *titles]
    needed = max(j for j, title in enumerate(titles, 1) if title)
    is_wrong = (cells.widths < needed) | ~cells.are_blank(len(titles))
    if is_wrong.any():
        raise _wrong_width(path, cells, int(is_wrong.argmax()), len(titles), header.delimiter)
    columns = cells.columns[: len(titles)]
    for column, title in zip(columns, titles, strict=True):
        column.title = title
    named = _named(path, header.row, columns, accepted, is_long)
    return Table(path, named, cells.lines, header.delimiter, left_out)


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
            below = Cells.of_sheet(sheet.rows[number:], len(cells), number + 1)
            return _Header(number, "", cells, below, sheet.rows[: number - 1])
    return None


def _note_sheet(path: Path, sheet: workbook.Sheet) -> None:
    if sheet.is_hidden:
        note(f"{path}: the hidden sheet '{sheet.name}' is read, as no other will do.")
    elif sheet.has_siblings:
        note(f"{path}: the sheet '{sheet.name}' is read, the first with the needed columns.")


def _in_text(path: Path, search: Search, code_page: str | None) -> _Header | None:
    text = read_text(path, code_page)
    top = text.split("\n", LINES_ABOVE_HEADER + 1)[: LINES_ABOVE_HEADER + 1]

    def header_at(number: int, delimiter: str, titles: list[str]) -> _Header:
        above = [_fields(line, delimiter) for line in top[: number - 1]]
        rest = text[sum(map(len, top[:number])) + number :]
        if delimiter == " ":
            rest = "\n".join(map(_spaced, rest.split("\n")))
        below = Cells.of_text(path, rest, delimiter, len(titles), number + 1)
        return _Header(number, delimiter, titles, below, above)

    for number, line in enumerate(top[:LINES_ABOVE_HEADER], 1):
        for delimiter in DELIMITERS:
            titles = _fields(line, delimiter)
            if search.is_header(number, titles):
                return header_at(number, delimiter, titles)
    # A title may well list the columns' names. So spaces come last, and the next line must match.
    spaced = [_fields(line, " ") for line in top]
    for number, titles in enumerate(spaced[:LINES_ABOVE_HEADER], 1):
        if titles and titles[0] == "#":
            titles = titles[1:]
        first = next((c for c in spaced[number:] if c and not c[0].startswith("#")), [])
        is_matched = len(titles) > 1 and len(first) - len(titles) in (0, 1)
        if is_matched and search.is_header(number, titles):
            note(f"{path}: spaces are taken to separate the columns.")
            return header_at(number, " ", titles)
    return None


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = _spaced(line)
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def _spaced(line: str) -> str:
    return line.replace("\t", " ").strip()


def _wrong_width(path: Path, rows: Cells, index: int, width: int, delimiter: str) -> InputError:
    cells = rows.row(index)
    count = f"{len(cells)} or more" if len(cells) == len(rows.columns) else len(cells)
    if "<" in cells:  # as in "< 0.5", where spaces part the fields
        advice = remedy("<", may_be_empty=False)
    elif len(cells) == 1 or (delimiter == " " and cells[0][:1].isalpha()):
        advice = "If the line is a comment, start it with #. Otherwise, fill in its fields"
    else:
        advice = f"Look for a missing value, a stray {delimiter!r} or an open quote"
    return InputError(
        f"{path}, row {rows.lines[index]}: {count} fields, but the header has {width}. {advice}."
    )


def _is_row_names(column: Column, position: int, rows: int) -> bool:
    """A leading column with a row-name header and, if that has a name, distinct row numbers."""
    name = normalise(column.title)
    if position > 1 or not ROW_NAME_HEADER.fullmatch(name):
        return False
    if not name:
        return position == 0
    return len(column.texts) == rows and all(text.isdigit() for text in column.texts)
