"""The one place where a user's file becomes text."""

import codecs
import unicodedata
from pathlib import Path

from sbeb.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"PAR1", b"%PDF")


def check_size(path: Path, largest: int) -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file (paths start from {Path.cwd()}).")
    if path.stat().st_size > largest:
        raise InputError(
            f"{path}: {path.stat().st_size / 1e6:,.0f} MB is past the limit of "
            f"{largest / 1e6:,.0f} MB."
        )


def read_text(path: Path, largest: int, code_page: str = "cp1252") -> str:
    """Decode by byte-order mark, else as UTF-16 or UTF-8 if it is, else as `code_page`."""
    check_size(path, largest)
    content = path.read_bytes()
    if content.startswith(NOT_TEXT):
        raise InputError(f"{path}: this is a workbook or an archive. Save it as plain text (CSV).")
    for encoding in _marked_encoding(content) or ["utf-8", code_page]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            continue
        if "\0" in text:
            raise InputError(f"{path}: this is not a text file. Save it as UTF-8.")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))
    raise InputError(f"{path}, row {line}: this is not {encoding} text. Save the file as UTF-8.")


def _marked_encoding(content: bytes) -> list[str]:
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return [encoding]
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:  # ASCII in UTF-16: every other byte is zero
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return []
