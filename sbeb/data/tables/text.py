"""The one place where a user's bytes become text."""

import re
import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from sbeb.errors import InputError
from sbeb.notes import note

WORDS_BEYOND_ASCII = re.compile(rb"(?<![\x40-\xff])[\x40-\x7f]*+[\x80-\xff][\x40-\xff]*")
# A few accents fit many code pages about as well. Below this, the commonest is taken.
LEAST_CONFIDENCE = 0.1
WESTERN = "cp1252"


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


def read_text(path: Path, code_page: str | None = None) -> str:
    content = path.read_bytes()
    encoding = encoding_of(content, code_page, str(path))
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"code_page: '{encoding}' is no text encoding. Try cp1252.") from None
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, row {row}: this is not {encoding}. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(
            f"{path}: this is an archive or a binary file. Unpack it, or save it as UTF-8 text."
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))


def encoding_of(content: bytes, code_page: str | None, source: str) -> str:
    """Unicode if it is that, or else `code_page`, or else a guess, which is announced."""
    is_wide = b"\0" in content  # as UTF-16 is
    if content.isascii() and not is_wide:
        return "utf-8"
    import chardet  # slow to import

    # A table's numbers would drown the few words that tell.
    sample = content if is_wide else b" ".join(dict.fromkeys(WORDS_BEYOND_ASCII.findall(content)))
    found = chardet.detect(sample, compat_names=False, prefer_superset=True)
    guess = found["encoding"] or WESTERN
    if guess.startswith("utf"):
        return guess
    if code_page:
        return code_page
    if found["confidence"] < LEAST_CONFIDENCE:
        guess = WESTERN
    note(
        f"{source} is not Unicode, and is read as {guess}. If names come out wrong, save it as "
        "UTF-8, or set code_page."
    )
    return guess
