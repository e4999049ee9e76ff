"""Reads a CSV file as Excel, R or a person saves it, keeping row numbers for error messages."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.numbers import decimal_mark, parse_number
from sbeb.data.text import read_text
from sbeb.errors import InputError

LARGEST_FILE = 200_000_000
LINES_ABOVE_HEADER = 100
DELIMITERS = ",;\t|"
# What R, readr and pandas call a column of row names.
ROW_NAME_HEADER = re.compile(r"|x|v1|\.\.\.1|unnamed: 0|index|row\.?names?")
ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Column:
    """Each distinct text once, so that large files stay small and are parsed once per value."""

    title: str
    texts: list[str]
    codes: Array  # (rows,) indices into `texts`


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, Column]  # by normalised name
    rows: Array  # each row's line in the file, from 1
    delimiter: str

    def fault(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.path}, row {self.rows[index]}: {cause}")

    def text(self, name: str, index: int) -> str:
        column = self.columns[name]
        return column.texts[int(column.codes[index])]

    def require(self, good: Array, name: str, rule: str) -> None:
        """Raise at the first row where `good` (rows,) is false."""
        if not good.all():
            index = int(np.argmin(good))
            found = repr(self.text(name, index)[:40]) if self.text(name, index) else "empty"
            raise self.fault(index, f"{self.columns[name].title} is {found}, but {rule}.")

    def labels(self, name: str) -> tuple[list[str], Array]:
        """The distinct identifiers in natural order (2 before 10), and each row's rank."""
        column = self.columns[name]
        self.require(np.array([bool(t) for t in column.texts])[column.codes], name, "needs a value")
        ordered = sorted(set(column.texts), key=_natural_order)
        rank = {text: i for i, text in enumerate(ordered)}
        return ordered, np.array([rank[text] for text in column.texts])[column.codes]

    def numbers(self, names: Sequence[str]) -> Array:
        """(rows, len(names)) finite numbers. The decimal mark is settled by all of the columns."""
        columns = [self.columns[name] for name in names]
        mark = decimal_mark((text for c in columns for text in c.texts), self.delimiter)
        parsed = []
        for name, column in zip(names, columns, strict=True):
            readings = [
                np.array([parse_number(text, guess) for text in column.texts])[column.codes]
                for guess in mark or ".,"
            ]
            self.require(np.isfinite(readings[0]), name, "must be a number")
            self.require(
                readings[0] == readings[-1],
                name,
                "nothing in the file says whether that mark is decimal or groups thousands. "
                "Save the file without thousands separators, with commas between the fields",
            )
            parsed.append(readings[0])
        return np.column_stack(parsed)

    def order_by(self, keys: Sequence[Array], what: str) -> Array:
        """Row indices sorted by `keys`, the first key slowest. No two rows may share all keys."""
        order = np.lexsort(tuple(keys[::-1]))
        same = np.flatnonzero(np.all([np.diff(key[order]) == 0 for key in keys], axis=0))
        if len(same):
            first, second = order[same[0]], order[same[0] + 1]
            raise self.fault(second, f"a duplicate of row {self.rows[first]}: the same {what}.")
        return order


def normalise(header: str) -> str:
    return " ".join(header.split()).strip('"').casefold()


def read_table(path: Path, required: Sequence[str], code_page: str | None = None) -> Table:
    """The table under the first line that has all of the `required` column names."""
    text = read_text(path, LARGEST_FILE, code_page)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    del text
    header_line, delimiter, titles = _find_header(path, lines, required)
    records = _records(path, lines, delimiter, header_line, titles)
    first = next(records, None)
    if first is None:
        raise InputError(f"{path}: there are no rows under the header.")
    # R's write.table gives the row names no header cell.
    if len(first[1]) == len(titles) + 1 and first[1][-1].strip() and first[1][0].isdigit():
        titles = ["", *titles]
    rows, columns = _collect(path, itertools.chain([first], records), titles, delimiter)
    named: dict[str, Column] = {}
    for position, column in enumerate(columns):
        name = normalise(column.title)
        if _is_row_names(column, position, len(rows)) or not (name or any(column.texts)):
            continue
        if not name or name in named:
            cause = f"repeats the name '{column.title}'" if name else "has values but no name"
            raise InputError(f"{path}, row {header_line}: column {position + 1} {cause}.")
        named[name] = column
    return Table(path, named, rows, delimiter)


def _find_header(
    path: Path, lines: Iterator[str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    closest: tuple[int, list[str]] = (1, list(required))
    for number, line in enumerate(itertools.islice(lines, LINES_ABOVE_HEADER), 1):
        for delimiter in DELIMITERS + " ":
            cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
            missing = [name for name in required if name not in map(normalise, cells)]
            # A title may well list the column names, so spaces only count between quoted ones.
            if not missing and (delimiter != " " or '" "' in line):
                return number, delimiter, [" ".join(cell.split()) for cell in cells]
            if 0 < len(missing) < len(closest[1]) and delimiter != " ":
                closest = number, missing
    raise InputError(
        f"{path}, row {closest[0]}: the header has no column named {', '.join(closest[1])}. "
        f"The file needs the columns {', '.join(required)}."
    )


def _records(
    path: Path, lines: Iterator[str], delimiter: str, header_line: int, titles: list[str]
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = header_line + 1
    try:
        for cells in reader:
            if "".join(cells).strip() and cells != titles:
                yield start, cells
            start = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: {error}. Is a quote left open?") from None


def _collect(
    path: Path, records: Iterator[tuple[int, list[str]]], titles: list[str], delimiter: str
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
                    raise InputError(
                        f"{path}, row {row}: {len(cells)} fields, but the header has {width}. "
                        f"Look for a missing value, a stray {delimiter!r} or an open quote."
                    )
                cells[:] = (cells + [""] * width)[:width]
        for j, texts in enumerate(zip(*(cells for _, cells in chunk), strict=True)):
            index = seen[j]
            index.update({t: len(index) + i for i, t in enumerate(set(texts) - index.keys())})
            codes[j].append(np.fromiter(map(index.__getitem__, texts), np.int32, len(texts)))
    return np.array(rows), [
        Column(title, [" ".join(text.split()) for text in index], np.concatenate(parts))
        for title, index, parts in zip(titles, seen, codes, strict=True)
    ]


def _is_row_names(column: Column, position: int, rows: int) -> bool:
    """A leading column with a row-name header and, if that has a name, distinct row numbers."""
    name = normalise(column.title)
    if position > 1 or not ROW_NAME_HEADER.fullmatch(name):
        return False
    if not name:
        return position == 0
    return len(column.texts) == rows and all(text.isdigit() for text in column.texts)


def _natural_order(text: str) -> tuple[list[tuple[str, int, str]], str]:
    runs = re.findall(r"([^0-9]*)0*([0-9]*)", text.casefold())
    return [(word, len(digits), digits) for word, digits in runs], text
