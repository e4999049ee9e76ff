"""A column of cells from any source, and the one rule that says whether it is numbers or text."""

from collections import Counter
from functools import cached_property
from itertools import compress, filterfalse
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.numbers import (
    LIKE_A_NUMBER,
    PLAIN,
    TRUTHS,
    are_numbers,
    are_truths,
    is_missing,
    is_number,
    mark_votes,
    parse_number,
)


class Column:
    """Each distinct text once, so that large files stay small and are parsed once per value."""

    cells: Any = None  # the Series, if it is from the user's own DataFrame
    labels: dict[float, str] | None = None  # of its numbers, in a statistics package's file

    def __init__(
        self,
        title: str,
        texts: list[str],
        codes: Array,
        stored: Array | None = None,
        order: list[str] | None = None,
    ) -> None:
        self.title = title
        self.texts = texts
        self.codes = codes  # (rows,) indices into `texts`
        # (texts,): the number that the source holds for each, or NaN where it holds text.
        self.stored = np.full(len(texts), np.nan) if stored is None else stored
        self.order = order  # its levels, if the source says that it holds categories

    def text(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    @cached_property
    def written(self) -> list[str]:
        """The texts that the source does not hold as numbers."""
        return list(compress(self.texts, np.isnan(self.stored).tolist()))

    @cached_property
    def words(self) -> list[str]:
        """Those of them that are no plain number. In a long column of numbers they are few."""
        if are_numbers(self.written):
            return []
        return list(filterfalse(PLAIN.fullmatch, self.written))

    def subset(self, rows: Array) -> "Column":
        """With only the texts that these rows have."""
        codes = self.codes[rows]
        is_used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = list(compress(self.texts, is_used.tolist()))
        return Column(self.title, texts, (is_used.cumsum() - 1)[codes], self.stored[is_used])

    @cached_property
    def counts(self) -> Counter[str]:
        """How many rows have each text."""
        found: Counter[str] = Counter()
        rows = np.bincount(self.codes, minlength=len(self.texts))
        for text, count in zip(self.texts, rows.tolist(), strict=True):
            found[text] += count
        return found

    @cached_property
    def marks(self) -> set[str]:
        """The texts that stand for a gap among numbers: an empty cell, NA and its like."""
        return set(filter(is_missing, self.words))

    @cached_property
    def gaps(self) -> Array:
        """(rows,): where it has one of `marks`."""
        return self.where(self.marks)

    @cached_property
    def truths(self) -> list[str]:
        """Its words for 1 and 0, such as yes and FALSE."""
        return sorted({text for text in self.words if text.casefold() in TRUTHS})

    @cached_property
    def votes(self) -> int:
        return mark_votes(self.written)

    def where(self, texts: set[str]) -> Array:
        """(rows,): where it has one of them."""
        if not texts:
            return np.zeros(len(self.codes), bool)
        return np.fromiter(map(texts.__contains__, self.texts), bool)[self.codes]

    def parsed(self, mark: str) -> Array:
        """(rows,) numbers with this decimal mark, and NaN for any other text."""
        values = self.stored.copy()
        hard = self.words if mark == "." else self.written
        numbers = {text: parse_number(text, mark) for text in hard}
        # float() reads the others, which stay as they are here.
        texts = map(numbers.get, self.written, self.written) if numbers else self.written
        values[np.isnan(values)] = np.fromiter(map(float, texts), float)
        return np.asarray(values[self.codes])

    @cached_property
    def is_numeric(self) -> bool:
        """Categories are numbers if they all are. Any other column is numbers if half of it is,
        so that the words in it are mistakes, or if it has no words but such as yes and no.
        """
        if self.order is not None:
            levels = [level for level in self.order if not is_missing(level, words=False)]
            return all(is_number(level) or level in ("True", "False") for level in levels)
        words = {text for text in self.words if not LIKE_A_NUMBER.fullmatch(text)} - self.marks
        if are_truths(words):
            return True
        return bool(2 * self.where(words).sum() <= (~self.gaps).sum())


class NumberColumn(Column):
    """One that its source holds as numbers, but for gaps. Its texts are made only on demand."""

    def __init__(self, title: str, values: Array, marks: list[str] | None = None) -> None:
        self.title = title
        self.values = values  # (rows,), NaN where empty
        self.order = None
        self.written = marks or []
        self.gaps = np.isnan(values)

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        import pandas as pd

        return pd.factorize(self.values, use_na_sentinel=False)

    @cached_property
    def codes(self) -> Array:  # type: ignore[override]
        return self._distinct[0]

    @cached_property
    def texts(self) -> list[str]:  # type: ignore[override]
        return list(map(number_text, self._distinct[1].tolist()))

    def text(self, row: int) -> str:
        return number_text(float(self.values[row]))

    def parsed(self, mark: str) -> Array:
        return self.values


def number_text(value: float) -> str:
    """
    >>> number_text(3.0), number_text(0.25), number_text(np.nan)
    ('3', '0.25', '')
    """
    if value != value:
        return ""
    return str(int(value)) if value.is_integer() and abs(value) < 1e19 else str(value)
