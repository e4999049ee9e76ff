"""What calamine does not tell of an OpenDocument sheet: its failed formulas and merged cells."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

CONTENT = "content.xml"
TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
ERROR = re.compile(r"#[A-Z/0]+[!?]|Err:\d+")

Range = tuple[tuple[int, int], tuple[int, int]]  # first and last (row, column), from 0


def is_opendocument(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return CONTENT in archive.namelist()


def failed_formulas(path: Path, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Each one's row and column from 0, and what it shows."""
    for rows, columns, cell in _cells(path, sheet, TABLE + "formula"):
        shown = "".join(cell.itertext()).strip()
        is_error = cell.get(LIBREOFFICE + "value-type") == "error" or ERROR.fullmatch(shown)
        if is_error or (cell.get(OFFICE + "value-type") is None and _is_uncomputed(cell)):
            formula = "=" + cell.attrib[TABLE + "formula"].partition("=")[2]
            yield from ((row, column, shown or formula) for row in rows for column in columns)


def _is_uncomputed(cell: ElementTree.Element) -> bool:
    """A formula that gives "" has no type either, but it has an empty paragraph."""
    return len(cell) == 0


def merged_cells(path: Path, sheet: str) -> list[Range]:
    spanned = TABLE + "number-rows-spanned"
    return [
        ((rows[0], columns[0]), (rows[0] + int(cell.attrib[spanned]) - 1, columns[0]))
        for rows, columns, cell in _cells(path, sheet, spanned)
    ]


def _cells(
    path: Path, sheet: str, attribute: str
) -> Iterator[tuple[range, range, ElementTree.Element]]:
    """Those that have the attribute, with the rows and columns over which each is repeated."""
    with zipfile.ZipFile(path) as archive:
        if f":{attribute.removeprefix(TABLE)}=".encode() not in archive.read(CONTENT):
            return  # parsing is slow
        with archive.open(CONTENT) as content:
            is_wanted = False
            rows = range(0)
            for event, element in ElementTree.iterparse(content, ("start", "end")):
                if event == "start" and element.tag == TABLE + "table":
                    is_wanted = element.get(TABLE + "name") == sheet
                if event == "end" and element.tag == TABLE + "table-row":
                    if is_wanted:
                        rows = _after(rows, element, "number-rows-repeated")
                        yield from ((rows, *found) for found in _in_row(element, attribute))
                    element.clear()


def _in_row(
    row: ElementTree.Element, attribute: str
) -> Iterator[tuple[range, ElementTree.Element]]:
    columns = range(0)
    for cell in row:
        columns = _after(columns, cell, "number-columns-repeated")
        if attribute in cell.attrib:
            yield columns, cell


def _after(before: range, element: ElementTree.Element, repeats: str) -> range:
    return range(before.stop, before.stop + int(element.get(TABLE + repeats, 1)))
