"""The cells of a workbook whose formula failed or has no stored value.

Calamine leaves them empty, as if nothing had been measured, so each format is asked apart.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from sbeb.data.tables import opendocument
from sbeb.notes import note

Cells = Iterator[tuple[int, int, str]]  # row and column from 0, and what the cell shows

# In a sheet's XML: a cell that is an error, or a formula that no value follows.
FAILED_IN_XLSX = re.compile(rb"t=.e.[ >]|</f>(?!<v[^>/]*>[^<])|<f [^>]*/>(?!<v[^>/]*>[^<])")


def failed_formulas(path: Path, sheet: str) -> Cells:
    if not zipfile.is_zipfile(path):
        return _in_xls(path, sheet)
    if opendocument.is_opendocument(path):
        return opendocument.failed_formulas(path, sheet)
    return _in_xlsx(path, sheet)


def _in_xlsx(path: Path, sheet: str) -> Cells:
    """openpyxl is slow, so it reads only a workbook that has some."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.bin" in archive.namelist():
            _note_unknown(path)
        parts = [part for part in archive.namelist() if re.fullmatch(r"xl/worksheets/.*xml", part)]
        if not any(FAILED_IN_XLSX.search(archive.read(part)) for part in parts):
            return
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it passes over
        values = openpyxl.load_workbook(file, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(file, read_only=True, data_only=False)
        rows = zip(values[sheet].iter_rows(), formulas[sheet].iter_rows(), strict=True)
        for stored_row, written_row in rows:
            for stored, written in zip(stored_row, written_row, strict=True):
                # A formula that gives "" is stored as text with no value.
                is_unknown = written.data_type == "f" and stored.data_type == "n"
                if stored.data_type == "e" or (is_unknown and stored.value is None):
                    yield written.row - 1, written.column - 1, str(stored.value or written.value)


def _in_xls(path: Path, sheet: str) -> Cells:
    try:
        import xlrd

        book = xlrd.open_workbook(str(path), logfile=io.StringIO(), on_demand=True)
        with book:
            cells = book.sheet_by_name(sheet)
    except Exception:  # it is stricter than calamine, which has read the sheet
        _note_unknown(path)
        return
    for row in range(cells.nrows):
        for column, kind in enumerate(cells.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                code = cells.cell_value(row, column)
                yield row, column, xlrd.error_text_from_code.get(code, "#VALUE!")


def _note_unknown(path: Path) -> None:
    note(
        f"{path}: in this workbook, a formula that failed cannot be told from an empty cell, and "
        "is read as one. If it has formulas, save it as .xlsx."
    )
