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
NAMES_LIKE_MARKS = ("Na", "Nan")  # sodium, and a person or a province
PLAIN = re.compile(r"[+-]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]+)?+")
PLAIN_LIST = re.compile(f"(?:{PLAIN.pattern};)*+")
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


def is_number(text: str) -> bool:
    """Whether it is one in digits, with a decimal point and no thousands separator."""
    return PLAIN.fullmatch(text) is not None


def are_numbers(texts: list[str]) -> bool:
    """Whether each `is_number`. One match of them all takes half the time.

    >>> are_numbers(["1", "-2.5e3"]), are_numbers(["1", "NA"]), are_numbers(["1;2"])
    (True, False, False)
    """
    joined = ";".join(texts) + ";"
    return joined.count(";") == len(texts) and PLAIN_LIST.fullmatch(joined) is not None


def are_truths(words: Iterable[str]) -> bool:
    """Whether each is a word for 1 or 0. Two letters for one of those are two categories.

    >>> are_truths(["Y", "yes", "No"]), are_truths(["F", "N"])
    (True, False)
    """
    folded = {word.casefold() for word in words}
    return folded <= TRUTHS.keys() and not ({"f", "n"} <= folded or {"t", "y"} <= folded)


def is_missing(text: str, words: bool = True) -> bool:
    """Without `words`, those that could be a category's name do not count."""
    folded = text.casefold()
    if words:
        return folded in MISSING or folded in MISSING_WORDS
    return folded in MISSING and text not in NAMES_LIKE_MARKS


def may_be_a_name(mark: str, others: Iterable[str]) -> bool:
    """Whether a mark for missing looks like the other names, as Namibia's code does.

    >>> may_be_a_name("NA", ["DE", "USA"]), may_be_a_name("NA", ["P01", "P02"])
    (True, False)
    """
    in_its_case = str.isupper if mark.isupper() else str.islower
    return mark.isalpha() and all(name.isalpha() and in_its_case(name) for name in others)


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
