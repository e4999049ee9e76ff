"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from sbeb.errors import InputError
from sbeb.notes import note

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WINDOWS_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1258), 932, 949, 950)] + ["gbk"]
NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"PAR1", b"%PDF")


def _known(code_page: str | None) -> str | None:
    try:
        "".encode(code_page or "utf-8")
    except LookupError:
        raise ValueError("should name a text encoding, such as cp1252") from None
    return code_page


CodePage = Annotated[str | None, AfterValidator(_known)]


def check_size(path: Path, largest: int) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name one file in it.")
    if not path.is_file():
        raise InputError(f"{path}: no such file (paths start from {Path.cwd()}).")
    if path.stat().st_size > largest:
        raise InputError(
            f"{path}: {path.stat().st_size / 1e6:,.0f} MB is past the limit of "
            f"{largest / 1e6:,.0f} MB. Leave out the columns or units that are not needed."
        )


def read_text(path: Path, largest: int, code_page: str | None = None) -> str:
    """Decode by byte-order mark, else as UTF-16 or UTF-8 if it is, else by a Windows code page."""
    check_size(path, largest)
    content = path.read_bytes()
    if content.startswith(NOT_TEXT):
        raise InputError(
            f"{path}: this is an archive or a binary file. Unpack it, or save it as text."
        )
    encoding = _marked_encoding(content)
    if encoding is None and _is_mostly_utf8(content):
        encoding = "utf-8"
    if encoding is None:
        encoding = code_page or _guess(path, content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"code_page: '{encoding}' is no text encoding. Try cp1252.") from None
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, row {row}: this is not {encoding}. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))


def _is_mostly_utf8(content: bytes) -> bool:
    """So that one damaged byte is reported, and does not garble every other name."""
    if content.isascii():
        return True
    beyond_ascii = re.sub(r"[\x00-\x7f]+", "", content.decode("utf-8", "replace"))
    return beyond_ascii.count("\ufffd") < len(beyond_ascii) / 4


def _guess(path: Path, content: bytes) -> str:
    """A file does not say which code page it is in, so the guess is announced."""
    guess = "cp1252"
    # Western text has neither long runs of accented letters nor the bytes that cp1252 lacks.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content):
        import charset_normalizer

        words = dict.fromkeys(re.findall(rb"[\x40-\xff]+", content[:5_000_000]))
        sample = b" ".join(word for word in words if not word.isascii())
        best = charset_normalizer.from_bytes(sample, cp_isolation=WINDOWS_CODE_PAGES).best()
        guess = best.encoding if best else "latin-1"
    note(
        f"{path} is not Unicode, and is read as {guess}. If names come out wrong, save it "
        "as UTF-8 or, for a data file, set the study's code_page."
    )
    return guess


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 8:  # ASCII in UTF-16: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
