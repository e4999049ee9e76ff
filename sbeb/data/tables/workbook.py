"""The sheets of an Excel or OpenDocument workbook, as rows of text."""

import datetime
import unicodedata
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import ParseError

from sbeb.data.tables import opendocument
from sbeb.data.tables.failed_formulas import failed_formulas
from sbeb.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
LARGEST_UNPACKED = 500_000_000
MOST_CELLS = 20_000_000


class StoredNumber(str):
    """The text of a cell that holds a fraction as a number, so its point is surely decimal."""

    __slots__ = ()


def is_workbook(path: Path) -> bool:
    """By its content, since files are often misnamed."""
    with path.open("rb") as file:
        return file.read(4) in SIGNATURES


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[list[str]]
    merged: list[opendocument.Range]
    is_hidden: bool
    has_siblings: bool

    def fill_merged(self, first_row: int, columns: list[bool]) -> bool:
        """Copy each merged cell of those columns into its other rows. Returns whether any was."""
        found = False
        for (top, j), (bottom, _) in self.merged:
            if first_row <= top < bottom and j < len(columns) and columns[j]:
                for cells in self.rows[top + 1 : bottom + 1]:
                    cells[j] = self.rows[top][j]
                    found = True
        return found


def sheets(path: Path) -> Iterator[Sheet]:
    """The visible ones first. Each is read only when it is reached."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(part.file_size for part in archive.infolist())
            if unpacked > LARGEST_UNPACKED:
                raise _too_large(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        hidden = {
            sheet.name: sheet.visible != SheetVisibleEnum.Visible
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
        for name in sorted(hidden, key=hidden.__getitem__):
            sheet = book.get_sheet_by_name(name)
            rows, columns = sheet.end or (0, 0)
            if rows * columns > MOST_CELLS:
                raise _too_large(path)
            texts = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            _show_failed_formulas(path, name, texts)
            merged = sheet.merged_cell_ranges or []
            if opendocument.is_opendocument(path):
                merged = opendocument.merged_cells(path, name)
            yield Sheet(name, texts, merged, hidden[name], len(hidden) > 1)
    except (CalamineError, zipfile.BadZipFile, ParseError) as error:
        raise InputError(
            f"{path}: this is not a workbook that can be read ({error}). If it is an archive or "
            "has a password, open it and save the table as CSV."
        ) from None


def _show_failed_formulas(path: Path, name: str, texts: list[list[str]]) -> None:
    for row, column, shown in failed_formulas(path, name):
        if row * column > MOST_CELLS:
            raise _too_large(path)
        texts += [[] for _ in range(row + 1 - len(texts))]
        cells = texts[row]
        cells += [""] * (column + 1 - len(cells))
        cells[column] = shown
    width = max(map(len, texts), default=0)
    for cells in texts:
        cells += [""] * (width - len(cells))


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: the workbook is past the limit of {MOST_CELLS:,} cells a sheet and "
        f"{LARGEST_UNPACKED / 1e6:.0f} MB unpacked. Save the table alone, as CSV."
    )


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else StoredNumber(cell)
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
