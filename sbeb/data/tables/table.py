"""A table from any source. It reads its columns, and keeps its rows' numbers for messages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.column import Column
from sbeb.data.tables.numbers import decimal_mark, is_missing, may_be_a_name, parse_number
from sbeb.data.tables.remedies import remedy
from sbeb.data.tables.spellings import alike_but_for_case, alike_but_for_zeros, is_one_level
from sbeb.errors import InputError
from sbeb.notes import listed, note

# How many times the rest of its column a number such as 5,132 may be, if that is thousands.
FARTHEST_AMONG_FRACTIONS = 10
FARTHEST_AMONG_WHOLE_NUMBERS = 100

LeftOut = dict[str, list[Any]]  # the rows that are no data, by the reason


@dataclass(frozen=True)
class Table:
    path: Path | None  # None for a DataFrame
    columns: dict[str, Column]  # by the name that was asked for, or else by normalised title
    rows: Any  # each row's line in the file, from 1; or a DataFrame's index
    delimiter: str  # empty unless it is a text file
    left_out: LeftOut = field(default_factory=dict)

    def place(self, index: Any) -> str:
        row = self.rows[index]
        return f"{self.path}, row {row}" if self.path else f"Row {row} of the table"

    def fault(self, index: Any, cause: str) -> InputError:
        return InputError(f"{self.place(index)}: {cause}")

    def note(self, text: str) -> None:
        note(f"{self.path}: {text}" if self.path else text)

    def text(self, name: str, index: int) -> str:
        return self.columns[name].text(index)

    def require(self, good: Array, name: str, rule: str) -> None:
        """Raise at the first row where `good` (rows,) is false."""
        if not good.all():
            index = int(np.argmin(good))
            found = repr(self.text(name, index)[:40]) if self.text(name, index) else "empty"
            raise self.fault(index, f"{self.columns[name].title} is {found}, but {rule}.")

    def require_names(self, name: str) -> None:
        """Every row must have an identifier. NA is none, unless it looks like the others."""
        column = self.columns[name]
        lacking = column.gaps
        if column.marks:
            marks = {text for text in column.marks if is_missing(text, words=False)}
            others = set(column.texts) - marks
            names = {m for m in marks if m and (len(others) < 2 or may_be_a_name(m, others))}
            lacking = column.gaps & ~column.where(names | (column.marks - marks))
        self.require(~lacking, name, "needs a name. Fill it in on every row, or delete the row")
        texts = column.texts if column.written else []  # numbers have one spelling
        if alike := alike_but_for_case(texts) + alike_but_for_zeros(texts):
            self.note(
                f"in {column.title}, {_pairs(alike)} are taken to be different. If they are one, "
                "spell it one way."
            )

    def labels(self, name: str) -> tuple[list[str], Array]:
        """The distinct identifiers in natural order (2 before 10), and each row's rank."""
        self.require_names(name)
        column = self.columns[name]
        return _ranked(column.texts, column.codes)

    def spellings(self, name: str) -> list[list[str]]:
        """The groups of a column's texts that differ only in case."""
        return alike_but_for_case(self.columns[name].texts)

    def levels(self, name: str, ignores_case: bool = False) -> tuple[list[str], Array]:
        """As `labels`, but a gap is the level "", and spellings that differ by a slip are one."""
        column = self.columns[name]
        if column.order is not None:
            return _ranked(column.texts, column.codes)
        counts = {t: n for t, n in column.counts.items() if not is_missing(t, words=False)}
        alike = alike_but_for_case(counts)
        merged = [group for group in alike if ignores_case or is_one_level(group, counts)]
        usual = {text: text for text in counts}
        for group in merged:
            usual |= dict.fromkeys(group, max(group[::-1], key=counts.__getitem__))
        if merged:
            kept = listed(repr(usual[group[0]]) for group in merged)
            self.note(f"in {column.title}, {_pairs(merged)} are read as one, spelled {kept}.")
        if apart := [group for group in alike if group not in merged]:
            self.note(
                f"in {column.title}, {_pairs(apart)} are taken to be different levels. If they "
                "are one, spell it one way."
            )
        self._note_marks(column, column.counts.keys() - counts.keys())
        return _ranked([usual.get(text, "") for text in column.texts], column.codes)

    def is_numeric(self, name: str) -> bool:
        return self.columns[name].is_numeric

    def numbers_or_text(self, name: str) -> Array:
        """(rows,) floats, or else texts. A gap is NaN or ""."""
        if self.is_numeric(name):
            return self.numbers([name], gaps=True)[:, 0]
        levels, codes = self.levels(name)
        return np.array(levels, object)[codes]

    def numbers(self, names: Sequence[str], gaps: bool = False) -> Array:
        """(rows, len(names)) finite numbers, or NaN for a gap if `gaps`."""
        parsed = [self.numbers_in(name, names, gaps) for name in names]
        return np.column_stack([np.zeros((len(self.rows), 0)), *parsed])

    def numbers_in(self, name: str, among: Sequence[str], gaps: bool, hint: str = "") -> Array:
        """(rows,), of one of the columns that are read together. `hint` ends a refusal of words."""
        column = self.columns[name]
        mark = self._mark_of(name, among)
        values = column.parsed(mark or ".")
        allowed = column.gaps & gaps
        good = np.isfinite(values) | allowed
        if not good.all():
            text = column.text(int(good.argmin()))
            advice = remedy(text, gaps, not column.is_numeric, hint)
            if text == column.title:
                advice = "The row repeats the header: delete it"
            self.require(good, name, f"must be a number. {advice}")
        if mark is None:
            self.require((values == column.parsed(",")) | allowed, name, self._unsettled_mark)
        self._check_separators(name, values, mark or ".")
        if column.truths:
            read = (f"{word!r} as {parse_number(word, '.'):g}" for word in column.truths)
            self.note(f"in {column.title}, it reads {listed(read)}.")
        if column.labels:
            labelled = (f"{number:g} is {label!r}" for number, label in column.labels.items())
            self.note(
                f"in {column.title}, it reads the numbers and not their labels "
                f"({listed(labelled)}). If one stands for no answer, empty those cells."
            )
        if gaps:
            self._note_marks(column, column.marks)
        return values

    def numbers_where_given(self, name: str) -> Array:
        """(rows,), with NaN for whatever is no number, and with no note or refusal."""
        return self.columns[name].parsed(self._mark_of(name, [name]) or ".")

    def _mark_of(self, name: str, among: Sequence[str]) -> str | None:
        """The decimal mark is settled by the columns read together, or else by the whole file."""
        if not self.columns[name].written:
            return "."
        if self.delimiter == "," and not self._has_commas:  # which spares a long file the count
            return "."
        votes = sum(self.columns[other].votes for other in among)
        if not self.delimiter:  # its text cells were typed one by one
            return "," if (self.columns[name].votes or votes) < 0 else "."
        return decimal_mark(votes or self._all_votes, self.delimiter)

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in "".join(column.texts) for column in self.columns.values())

    @property
    def _all_votes(self) -> int:
        return sum(column.votes for column in self.columns.values())

    @property
    def _unsettled_mark(self) -> str:
        if self.delimiter:
            advice = "Save the file without thousands separators, with commas between the fields"
        else:
            advice = "Store it as a number, or write it with a decimal point and no separator"
        return f"nothing settles whether that mark is decimal or groups thousands. {advice}"

    def _check_separators(self, name: str, values: Array, mark: str) -> None:
        column = self.columns[name]
        if mark == "," and any("," in text for text in column.written):
            self.note("the comma is read as the decimal mark.")
        grouping = "." if mark == "," else ","
        grouped = {text for text in column.written if grouping in text} - column.marks
        if not grouped:
            return
        is_grouped = column.where(grouped)
        if np.isfinite(column.parsed(grouping)[is_grouped]).all():  # it could be the decimal mark
            rest = np.abs(values[~is_grouped])
            if not self._suit_the_rest(np.abs(values[is_grouped]), rest[rest > 0], mark):
                self.require(~is_grouped, name, self._unsettled_mark)
        self.note(f"in {column.title}, '{grouping}' is read as grouping thousands.")

    def _suit_the_rest(self, thousands: Array, rest: Array, mark: str) -> bool:
        """With no other numbers in the column, only the rest of the table can tell."""
        if not len(rest):
            return bool(self.delimiter) or decimal_mark(self._all_votes, "") == mark
        are_whole = (rest == rest.round()).all()
        farthest = FARTHEST_AMONG_WHOLE_NUMBERS if are_whole else FARTHEST_AMONG_FRACTIONS
        return bool(np.median(thousands) <= farthest * rest.max())

    def _note_marks(self, column: Column, marks: set[str]) -> None:
        if shown := sorted(filter(None, marks)):
            self.note(f"in {column.title}, {listed(map(repr, shown))} is read as missing.")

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


def _pairs(groups: list[list[str]]) -> str:
    return listed(" and ".join(map(repr, group)) for group in groups)


def _ranked(texts: list[str], codes: Array) -> tuple[list[str], Array]:
    ordered = sorted(set(texts), key=_natural_order)
    rank = {text: i for i, text in enumerate(ordered)}
    return ordered, np.array([rank[text] for text in texts])[codes]


def _natural_order(text: str) -> tuple[list[tuple[str, int, str]], str]:
    runs = re.findall(r"([^0-9]*)0*([0-9]*)", text.casefold())
    return [(word, len(digits), digits) for word, digits in runs], text
