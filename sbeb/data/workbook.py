"""The sheets of an Excel or OpenDocument workbook, as rows of text."""

import datetime
import zipfile
from collections.abc import Iterator
from pathlib import Path

from sbeb.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
LARGEST_UNPACKED = 500_000_000
MOST_CELLS = 20_000_000


def is_workbook(path: Path) -> bool:
    """By its content, since files are often misnamed."""
    with path.open("rb") as file:
        return file.read(4) in SIGNATURES


def sheets(path: Path) -> Iterator[tuple[str, list[list[str]]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _require(path, sum(p.file_size for p in archive.infolist()) <= LARGEST_UNPACKED)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            rows, columns = sheet.end or (0, 0)
            _require(path, rows * columns <= MOST_CELLS)
            yield name, [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: this is not a workbook that can be read ({error}). If it is an archive or "
            "has a password, open it and save the table as CSV."
        ) from None


def _require(path: Path, small_enough: bool) -> None:
    if not small_enough:
        raise InputError(
            f"{path}: the workbook is past the limit of {MOST_CELLS:,} cells a sheet and "
            f"{LARGEST_UNPACKED / 1e6:.0f} MB unpacked. Save the table alone, as CSV."
        )


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
