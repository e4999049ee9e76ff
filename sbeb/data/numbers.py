"""Numbers as spreadsheets write them."""

import math
import re
from collections.abc import Iterable

TRUTHS = {
    **dict.fromkeys(["true", "t", "yes", "y", "wahr", "vrai", "verdadero"], 1.0),
    **dict.fromkeys(["false", "f", "no", "n", "falsch", "faux", "falso"], 0.0),
}
MISSING = {"", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "."}
MISSING_WORDS = {"null", "none", "missing", "-", "\u2013", "?"}
# Also what is meant as one and must be refused, such as (1.5), 1.5-, $3 and 20%.
LIKE_A_NUMBER = re.compile(r"[-+\u2212($€£¥<> ]*[.,]?\d[\d.,'\u2019 ]*([eE][-+]?\d+)?[-)%$€£¥ ]*")
SPACERS = " '\u2019"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}{SPACERS}][0-9]{{3}})+)"
    return re.compile(rf"[+-]?{whole}(?:[{decimal}][0-9]*)?(?:[eE][+-]?[0-9]+)?")


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
TO_PYTHON = {".": str.maketrans("", "", "," + SPACERS), ",": str.maketrans(",", ".", "." + SPACERS)}


def parse_number(text: str, mark: str) -> float:
    """The value of `text` with this decimal mark, or NaN.

    >>> parse_number("1.234,5", ","), parse_number("TRUE", "."), parse_number("1,5", ".")
    (1234.5, 1.0, nan)
    """
    text = text.replace("\u2212", "-")
    if PATTERNS[mark].fullmatch(text):
        try:
            return float(text.translate(TO_PYTHON[mark]))
        except ValueError:  # a sign or a mark with no digits
            return math.nan
    return TRUTHS.get(text.casefold(), math.nan)


def is_missing(text: str, words: bool = True) -> bool:
    """Without `words`, those that could be a category's name do not count."""
    return text.casefold() in MISSING or (words and text.casefold() in MISSING_WORDS)


def mark_votes(texts: Iterable[str]) -> int:
    """How many more of the unambiguous numbers have a decimal point than a decimal comma."""
    return sum(
        bool(PATTERNS["."].fullmatch(text)) - bool(PATTERNS[","].fullmatch(text))
        for text in texts
        if ("." in text or "," in text) and len(text) > 1
    )


def decimal_mark(votes: int, delimiter: str) -> str | None:
    """None if nothing settles it."""
    if votes:
        return "." if votes > 0 else ","
    return "." if delimiter in (",", " ") else None
