"""Gives each column of a table its type, or reads it with the type that it has in a fit."""

from typing import Any, NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.column import Column
from sbeb.data.tables.headers import loosely
from sbeb.data.tables.numbers import is_missing, is_number
from sbeb.data.tables.remedies import AS_CATEGORIES, ELAPSED_TIME, TIME_OR_DATE
from sbeb.data.tables.spellings import fitted_levels, is_padded
from sbeb.data.tables.table import Table
from sbeb.errors import InputError
from sbeb.notes import listed
from sbeb_mixed.data.covariates import MOST_NUMBERED_LEVELS
from sbeb_mixed.data.layout import MOST_LEVELS, Layout
from sbeb_mixed.data.reading.data_items import CODES

NUMBERS_IN_THE_FIT = "The fit read this column as numbers"
MOST_VALUES_LIKE_CATEGORIES = 20


class Typed(NamedTuple):
    values: Array  # (rows,): numbers, or places among `texts`; NaN where empty
    texts: list[str] | None = None  # its levels, if it is text
    order: list[float] | None = None  # its values, if they are numbers in an order of their own

    def for_pandas(self) -> Any:
        """Numbers, or a Categorical."""
        import pandas as pd

        if self.texts is None:
            return self.values
        codes = np.nan_to_num(self.values, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, pd.Index(self.texts))


class Types(NamedTuple):
    observed: dict[str, Typed]
    inputs: dict[str, Typed]
    covariates: dict[str, Typed]


def typed_columns(table: Table, layout: Layout) -> Types:
    if layout.is_fitted:
        text_inputs = list(layout.texts)
        text_covariates = list(layout.covariate_texts)
    else:
        text_inputs = [name for name in layout.inputs if _is_text(table.columns[name])]
        text_covariates = [name for name in layout.covariates if _names_groups(table.columns[name])]
    together = [name for name in [*layout.observed, *layout.inputs] if name not in text_inputs]
    observed = {name: Typed(table.numbers_in(name, together, True)) for name in layout.observed}
    inputs = {}
    for name in layout.inputs:
        if name in text_inputs:
            inputs[name] = _text(table, name, "input", layout.texts.get(name))
            _require_few_names(table, name, inputs[name])
        else:
            inputs[name] = _numbers(table, name, together, layout)
    covariates = {}
    for name in layout.covariates:
        if name in text_covariates:
            covariates[name] = _text(table, name, "covariate", layout.covariate_texts.get(name))
        else:
            covariates[name] = _numbers(table, name, [name], layout)
            _note_codes(table, name, layout)
    if layout.is_fitted:
        for name, typed in (observed | inputs | covariates).items():
            if typed.texts is None:
                _require_same_coding(table, name, typed.values, layout)
    return Types(observed, inputs, covariates)


def _is_text(column: Column) -> bool:
    """Of an input. NONMEM's codes mean what their numbers do, whatever labels they were given."""
    return not (column.is_numeric or (column.labels and loosely(column.title) in CODES))


def _note_codes(table: Table, name: str, layout: Layout) -> None:
    """Of a covariate that is read as numbers."""
    column = table.columns[name]
    padded = next(filter(is_padded, column.written), None)
    if padded is not None and not layout.is_fitted:
        table.note(
            f"the covariate {column.title} is read as a number, with one slope, though {padded!r} "
            f"looks like a code. {AS_CATEGORIES}."
        )


def _require_same_coding(table: Table, name: str, values: Array, layout: Layout) -> None:
    """Yes and no are 1 and 0, so neither table may have them beside the other's 1 and 2."""
    if name in layout.truths:
        rule = "the fit read this column as yes (1) and no (0). Write one of those"
        table.require(~((values < 0) | (values > 1)), name, rule)
    column = table.columns[name]
    fitted = (layout.levels or {}).get(name, [])
    if column.truths and not set(fitted) <= {0, 1}:
        rule = f"in the fit it has the numbers {listed(f'{v:g}' for v in fitted)}. Write those"
        table.require(~column.where(set(column.truths)), name, rule)


def _names_groups(column: Column) -> bool:
    """Of a covariate. Numbers name groups if the source says so: as categories or, where a
    DataFrame has a few of them, as text.
    """
    if column.order is not None or not column.is_numeric:
        return True
    names = set(column.written) - column.marks
    is_all_text = len(column.written) == len(column.texts) if names else False
    are_few = len(names) <= MOST_NUMBERED_LEVELS
    return column.cells is not None and is_all_text and are_few and all(map(is_number, names))


def _numbers(table: Table, name: str, together: list[str], layout: Layout) -> Typed:
    column = table.columns[name]
    hint = ""
    if layout.is_fitted:
        hint = NUMBERS_IN_THE_FIT
    elif _has_a_recurring_word(column):
        hint = AS_CATEGORIES
    values = table.numbers_in(name, together, True, hint)
    if column.order is None:
        return Typed(values)
    by_text = np.zeros(len(column.texts))
    by_text[column.codes] = values
    numbers = dict(zip(column.texts, by_text.tolist(), strict=True))
    order = [numbers[level] for level in column.order if level not in column.marks]
    return Typed(values, order=list(dict.fromkeys(order)))


def _has_a_recurring_word(column: Column) -> bool:
    """Among few values, as placebo is beside 5 and 10."""
    if not column.written or len(column.texts) > MOST_VALUES_LIKE_CATEGORIES:
        return False
    words = {text for text in column.written if not is_number(text)} - column.marks
    return any(column.counts[word] > 1 for word in words)


def _text(table: Table, name: str, role: str, fitted: list[str] | None) -> Typed:
    """With the `fitted` levels; or else with the source's own order of them, or the alphabet's."""
    column = table.columns[name]
    if fitted is None:
        texts, codes = table.levels(name)
        levels = column.order or sorted(filter(None, texts))
        meant = {level: level for level in levels}
    else:
        texts, codes = column.texts, column.codes
        levels = fitted
        meant = _as_fitted(table, name, role, fitted)
    places = {level: place for place, level in enumerate(levels)}
    values = np.array([places[meant[text]] if text in meant else np.nan for text in texts], float)
    return Typed(values[codes], levels or None)


def _as_fitted(table: Table, name: str, role: str, levels: list[str]) -> dict[str, str]:
    """The fit's level for each of the column's texts that is no gap."""
    column = table.columns[name]
    given = [text for text in column.texts if text in levels or not is_missing(text, words=False)]
    meant = fitted_levels(filter(None, given), levels)
    if unseen := set(filter(None, given)) - meant.keys():
        row = int(column.where(unseen).argmax())
        raise table.fault(
            row,
            f"the {role} '{name}' is {column.text(row)!r}, a level that the fit never saw. Its "
            f"levels are {listed(map(repr, levels), 20)}. Write one of those, or fit again.",
        )
    if others := [f"{text!r} as {level!r}" for text, level in meant.items() if text != level]:
        table.note(f"in {name}, it reads {listed(others)}, as the fit has it.")
    return meant


def _require_few_names(table: Table, name: str, typed: Typed) -> None:
    levels = typed.texts or []
    if 2 * sum(bool(TIME_OR_DATE.fullmatch(level)) for level in levels) > len(levels):
        row = int(np.argmax(~np.isnan(typed.values)))
        cause = f"'{name}' is {table.text(name, row)!r}, a time or date. {ELAPSED_TIME}."
        raise table.fault(row, cause)
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"The input '{name}' is text with {len(levels):,} values, past the limit of "
            f"{MOST_LEVELS:,}. Is it an identifier? Leave it out of inputs."
        )
