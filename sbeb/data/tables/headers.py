"""Finds the columns that were asked for among a table's titles."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sbeb.data.tables.numbers import is_number
from sbeb.data.tables.table import normalise
from sbeb.errors import InputError, nearest
from sbeb.notes import listed

Accepted = Mapping[str, Sequence[str]]  # the titles that each column may have, best first


def loosely(title: str) -> str:
    """Without case, separators, or a unit in brackets.

    >>> loosely("Wound Area (cm2)") == loosely("wound_area")
    True
    """
    without_unit = re.sub(r"(?<=.) [(\[].*[)\]]$", "", normalise(title))
    return re.sub(r"^#|[\s_.]|(?<=\w)-(?=\w)", "", without_unit)


def matches(accepted: Accepted, titles: Sequence[str]) -> dict[str, list[int]]:
    """The places of the titles that serve best for each column, where any does.

    >>> matches({"a": ["ARM"], "t": ["time"]}, ["arm", "ARM", "Time (h)"])
    {'a': [1], 't': [2]}
    """
    found: dict[str, list[int]] = {}
    taken: set[int] = set()
    names = [normalise(title) for title in titles]
    for role, options in accepted.items():
        for option in options:
            wanted = normalise(option)
            places = [j for j, name in enumerate(names) if name == wanted and j not in taken]
            if places:
                found[role] = [j for j in places if titles[j].strip() == option] or places
                taken.update(found[role])
                break
    if len(found) == len(accepted):
        return found
    names = [loosely(title) for title in titles]
    for role, options in accepted.items():
        near = set(map(loosely, options))
        places = [j for j, name in enumerate(names) if name in near and j not in taken]
        if role not in found and len(places) == 1:
            found[role] = places
            taken.update(places)
    return found


def renamed(titles: Mapping[str, str]) -> str:
    """A note on the titles, by column, that differ from its name by more than case; or ""."""
    pairs = [
        f"{title} as {normalise(role)}"
        for role, title in titles.items()
        if normalise(title) != normalise(role)
    ]
    return f"it reads {', '.join(pairs)}." if pairs else ""


class _Candidate(NamedTuple):
    """A row that was tried as the header."""

    row: int
    missing: list[str]  # the required columns that it lacks
    titles: list[str]


@dataclass
class Search:
    """For a header that has one of the accepted names of each required column."""

    accepted: Accepted
    tried: list[_Candidate] = field(default_factory=list)

    def is_header(self, row: int, titles: list[str]) -> bool:
        found = matches(self.accepted, titles)
        missing = [role for role in self.accepted if role not in found]
        self.tried.append(_Candidate(row, missing, [t.strip()[:30] for t in titles if t.strip()]))
        return not missing

    def failure(self, path: Path, remedy: str, if_unlike: str) -> InputError:
        """`if_unlike` goes before the `remedy` where no title is near the name that is lacking."""
        closest = self._closest()
        wanted = [self.accepted[role][0] for role in closest.missing]
        needed = [options[0] for options in self.accepted.values()]
        near = nearest(wanted[0], closest.titles)
        hint = f" Did you mean '{near}'?" if near else ""
        if closest.titles and all(map(is_number, closest.titles)):
            remedy = "If the file has no header, add a first line with the columns' names."
        elif not near:
            remedy = f"{if_unlike} {remedy}".strip()
        return InputError(
            f"{path}, row {closest.row}: the header has no column named {', '.join(wanted)}.{hint} "
            f"It has {listed(closest.titles, 20) or 'nothing'}, and needs {', '.join(needed)}. "
            f"{remedy}"
        )

    def _closest(self) -> _Candidate:
        """It lacks the fewest columns. A narrow row above a table is a setting, and no header."""
        widest = max((len(row.titles) for row in self.tried), default=0)
        rows = [row for row in self.tried if 2 * len(row.titles) > widest]
        nothing = _Candidate(1, list(self.accepted), [])
        return min(rows, key=lambda row: len(row.missing), default=nothing)
