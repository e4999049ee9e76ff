"""A table of texts that keeps its file's row numbers for error messages, and reads its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.numbers import (
    LIKE_A_NUMBER,
    TRUTHS,
    decimal_mark,
    is_missing,
    mark_votes,
    parse_number,
)
from sbeb.data.remedies import remedy
from sbeb.errors import InputError
from sbeb.notes import listed, note


@dataclass(frozen=True)
class Column:
    """Each distinct text once, so that large files stay small and are parsed once per value."""

    title: str
    texts: list[str]
    codes: Array  # (rows,) indices into `texts`

    @cached_property
    def gaps(self) -> Array:
        """(rows,): where it is empty, or has a mark such as NA."""
        return np.array([is_missing(text) for text in self.texts])[self.codes]

    def parsed(self, mark: str) -> Array:
        """(rows,) numbers with this decimal mark, and NaN for any other text."""
        return np.array([parse_number(text, mark) for text in self.texts])[self.codes]


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, Column]  # by normalised name
    rows: Array  # each row's line in the file, from 1
    delimiter: str  # empty for a workbook

    def fault(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.path}, row {self.rows[index]}: {cause}")

    def note(self, text: str) -> None:
        note(f"{self.path}: {text}")

    def text(self, name: str, index: int) -> str:
        column = self.columns[name]
        return column.texts[int(column.codes[index])]

    def require(self, good: Array, name: str, rule: str) -> None:
        """Raise at the first row where `good` (rows,) is false."""
        if not good.all():
            index = int(np.argmin(good))
            found = repr(self.text(name, index)[:40]) if self.text(name, index) else "empty"
            raise self.fault(index, f"{self.columns[name].title} is {found}, but {rule}.")

    def labels(self, name: str) -> tuple[list[str], Array]:
        """The distinct identifiers in natural order (2 before 10), and each row's rank."""
        column = self.columns[name]
        given = np.array([bool(text) for text in column.texts])[column.codes]
        self.require(given, name, "needs a value. Fill it in on every row, or delete the row")
        if alike := self.spellings(name):
            self.note(
                f"in {column.title}, {listed(' and '.join(map(repr, s)) for s in alike)} are taken "
                "to be different. If they are one, spell it one way."
            )
        return _ranked(column.texts, column.codes)

    def spellings(self, name: str) -> list[list[str]]:
        """The groups of a column's texts that differ only in case."""
        groups: dict[str, list[str]] = {}
        for text in sorted(set(self.columns[name].texts)):
            groups.setdefault(text.casefold(), []).append(text)
        return [group for group in groups.values() if len(group) > 1]

    def levels(self, name: str) -> tuple[list[str], Array]:
        """As `labels`, but texts that differ only in case are one, and a gap is the level ""."""
        column = self.columns[name]
        counts: Counter[str] = Counter()
        for text, count in zip(column.texts, np.bincount(column.codes), strict=True):
            counts[text] += count
        alike = self.spellings(name)
        usual = {
            text: max(group[::-1], key=counts.__getitem__) for group in alike for text in group
        }
        if alike:
            pairs = listed(" and ".join(map(repr, group)) for group in alike)
            self.note(f"in {column.title}, {pairs} are read as one.")
        texts = [
            "" if is_missing(text, words=False) else usual.get(text, text) for text in column.texts
        ]
        return _ranked(texts, column.codes)

    def is_numeric(self, name: str) -> bool:
        """Whether most of it is numbers, so that any other text in it is a mistake."""
        column = self.columns[name]
        given = np.array([not is_missing(text) for text in column.texts])
        numbers = np.array([bool(LIKE_A_NUMBER.fullmatch(text)) for text in column.texts])
        truths = np.array([text.casefold() in TRUTHS for text in column.texts])
        counts = np.bincount(column.codes)
        return bool((numbers | truths)[given].all() or 2 * counts @ numbers >= counts @ given)

    def numbers_or_text(self, name: str) -> Array:
        """(rows,) floats, or else texts. A gap is NaN or ""."""
        if self.is_numeric(name):
            return self.numbers([name], gaps=True)[:, 0]
        levels, codes = self.levels(name)
        return np.array(levels, object)[codes]

    def numbers(self, names: Sequence[str], gaps: bool = False) -> Array:
        """(rows, len(names)) finite numbers, or NaN for a gap if `gaps`."""
        parsed = [np.zeros((len(self.rows), 0))]
        for name in names:
            values = self._numbers_in(name, self._mark_of(names), gaps)
            parsed.append(values[:, None])
        return np.hstack(parsed)

    def _numbers_in(self, name: str, mark: str | None, gaps: bool) -> Array:
        """(rows,). With no decimal `mark`, a point and a comma must give the same numbers."""
        column = self.columns[name]
        values = column.parsed(mark or ".")
        allowed = column.gaps & gaps
        good = np.isfinite(values) | allowed
        if not good.all():
            advice = remedy(self.text(name, int(good.argmin())), gaps, not self.is_numeric(name))
            self.require(good, name, f"must be a number. {advice}")
        if mark is None:
            self.require(
                (values == column.parsed(",")) | allowed,
                name,
                "nothing in the file says whether that mark is decimal or groups thousands. "
                "Save the file without thousands separators, with commas between the fields",
            )
        self._note_reading(column, mark, gaps)
        return values

    def _mark_of(self, among: Sequence[str]) -> str | None:
        """The decimal mark is settled by the columns read together, or else by the whole file."""
        if not self.delimiter:
            return "."
        votes = sum(self._votes[other] for other in among) or sum(self._votes.values())
        return decimal_mark(votes, self.delimiter)

    @cached_property
    def _votes(self) -> dict[str, int]:
        return {name: mark_votes(column.texts) for name, column in self.columns.items()}

    def _note_reading(self, column: Column, mark: str | None, gaps: bool) -> None:
        if mark == "," and any("," in text for text in column.texts):
            self.note("the comma is read as the decimal mark.")
        grouping = "." if mark == "," else ","
        if any(grouping in text and not is_missing(text) for text in column.texts):
            self.note(f"in {column.title}, '{grouping}' is read as grouping thousands.")
        if not gaps:
            return
        marks = sorted({text for text in column.texts if text and is_missing(text)})
        if marks:
            self.note(f"in {column.title}, {listed(map(repr, marks))} is read as missing.")

    def order_by(self, keys: Sequence[Array], what: str) -> Array:
        """Row indices sorted by `keys`, the first key slowest. No two rows may share all keys."""
        order = np.lexsort(tuple(keys[::-1]))
        same = np.flatnonzero(np.all([np.diff(key[order]) == 0 for key in keys], axis=0))
        if len(same):
            first = order[same[0]]
            second = order[same[0] + 1]
            raise self.fault(
                second,
                f"a duplicate of row {self.rows[first]}: the same {what}. Delete or mend one.",
            )
        return order


def normalise(header: str) -> str:
    return " ".join(header.split()).strip('"').casefold()


def _ranked(texts: list[str], codes: Array) -> tuple[list[str], Array]:
    ordered = sorted(set(texts), key=_natural_order)
    rank = {text: i for i, text in enumerate(ordered)}
    return ordered, np.array([rank[text] for text in texts])[codes]


def _natural_order(text: str) -> tuple[list[tuple[str, int, str]], str]:
    runs = re.findall(r"([^0-9]*)0*([0-9]*)", text.casefold())
    return [(word, len(digits), digits) for word, digits in runs], text
