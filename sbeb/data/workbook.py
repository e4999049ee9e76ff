"""The sheets of an Excel or OpenDocument workbook, as rows of text."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sbeb.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
LARGEST_UNPACKED = 500_000_000
MOST_CELLS = 20_000_000
# In a sheet's XML: a cell that is an error, or a formula that no value follows.
FAILED_FORMULA = re.compile(rb"t=.e.[ >]|</f>(?!<v[^>/]*>[^<])|<f [^>]*/>(?!<v[^>/]*>[^<])")


def is_workbook(path: Path) -> bool:
    """By its content, since files are often misnamed."""
    with path.open("rb") as file:
        return file.read(4) in SIGNATURES


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[list[str]]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]  # first and last (row, column), from 0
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
            yield Sheet(name, texts, sheet.merged_cell_ranges or [], hidden[name], len(hidden) > 1)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: this is not a workbook that can be read ({error}). If it is an archive or "
            "has a password, open it and save the table as CSV."
        ) from None


def _show_failed_formulas(path: Path, name: str, texts: list[list[str]]) -> None:
    """Calamine leaves these cells empty, as if nothing had been measured. openpyxl can tell, but is
    slow, so it reads only a workbook that has some.
    """
    if not _has_failed_formulas(path):
        return
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it passes over
        values = openpyxl.load_workbook(file, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(file, read_only=True, data_only=False)
        rows = zip(values[name].iter_rows(), formulas[name].iter_rows(), strict=True)
        for stored_row, written_row in rows:
            for stored, written in zip(stored_row, written_row, strict=True):
                # A formula that gives "" is stored as text with no value.
                is_unknown = written.data_type == "f" and stored.data_type == "n"
                if stored.data_type == "e" or (is_unknown and stored.value is None):
                    texts += [[] for _ in range(written.row - len(texts))]
                    cells = texts[written.row - 1]
                    cells += [""] * (written.column - len(cells))
                    cells[written.column - 1] = str(stored.value or written.value)
    width = max(map(len, texts), default=0)
    for cells in texts:
        cells += [""] * (width - len(cells))


def _has_failed_formulas(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.namelist() if re.fullmatch(r"xl/worksheets/.*xml", part)]
        return any(FAILED_FORMULA.search(archive.read(part)) for part in parts)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: the workbook is past the limit of {MOST_CELLS:,} cells a sheet and "
        f"{LARGEST_UNPACKED / 1e6:.0f} MB unpacked. Save the table alone, as CSV."
    )


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
