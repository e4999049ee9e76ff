"""When two texts are one level of a column."""

import re
from collections.abc import Iterable, Mapping, Sequence

from sbeb.data.tables.numbers import TRUTHS, is_number

GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1[ ;,_]*)+", re.IGNORECASE)  # such as Aa, A/a or AaBB
SLIPS_SHARE = 0.25
SHORTEST_WORD = 4


def alike_but_for_case(texts: Iterable[str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for text in set(texts):
        groups.setdefault(text.casefold(), []).append(text)
    return sorted(sorted(group) for group in groups.values() if len(group) > 1)


def alike_but_for_zeros(texts: Iterable[str]) -> list[list[str]]:
    """
    >>> alike_but_for_zeros(["007", "7", "70", "P07"])
    [['007', '7']]
    """
    given = set(texts)
    padded = sorted(text for text in given if is_padded(text))
    return [[text, text.lstrip("0")] for text in padded if text.lstrip("0") in given]


def is_padded(text: str) -> bool:
    """Whether it is a whole number with a leading zero, as a code is written."""
    return len(text) > 1 and text.startswith("0") and text.isdecimal()


def is_one_level(group: Sequence[str], counts: Mapping[str, int]) -> bool:
    """Whether the spellings in `group` differ by slips. `counts` has each level's rows.

    >>> counts = {"AA": 90, "Aa": 9, "Male": 50, "male": 50, "M": 30, "m": 2, "B": 20, "b": 20}
    >>> [is_one_level(group, counts) for group in alike_but_for_case(counts)]
    [False, False, True, True]
    """
    if GENOTYPE.fullmatch(group[0]) or len(group) == len(counts):
        return False
    rows = [counts[text] for text in group]
    if sum(rows) - max(rows) < SLIPS_SHARE * sum(rows):
        return True
    return len(group[0]) >= SHORTEST_WORD and len(set(map(_without_capitals, group))) == 1


def _without_capitals(text: str) -> str:
    """Each word's first letter in lower case."""
    return re.sub(r"\b\w", lambda first: first[0].lower(), text)


def fitted_levels(texts: Iterable[str], levels: Sequence[str]) -> dict[str, str]:
    """The level that each text stands for, where it is that level or spells only that one.

    >>> fitted_levels(["5.0", "TRUE", "DRUG", "aa"], ["5", "yes", "drug", "AA"])
    {'5.0': '5', 'TRUE': 'yes', 'DRUG': 'drug'}
    """
    by_meaning: dict[str | float, list[str]] = {}
    for level in levels:
        by_meaning.setdefault(_meaning(level), []).append(level)
    exact = set(levels)
    found = {}
    for text in texts:
        candidates = [text] if text in exact else by_meaning.get(_meaning(text), [])
        if len(candidates) == 1:
            found[text] = candidates[0]
    return found


def _meaning(text: str) -> str | float:
    if is_number(text):
        return float(text)
    if GENOTYPE.fullmatch(text):
        return text
    folded = " ".join(text.casefold().split())
    return TRUTHS.get(folded, folded) if len(folded) > 1 else folded  # F may be for female
