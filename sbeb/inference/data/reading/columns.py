"""The columns that a fit needs, from a DataFrame or from a file."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.data.numbers import LIKE_A_NUMBER, TRUTHS, is_missing
from sbeb.data.passed_over import is_comment
from sbeb.data.reader import read_table
from sbeb.data.remedies import ELAPSED_TIME, TIME_OR_DATE, remedy
from sbeb.data.text_table import Table, normalise
from sbeb.errors import InputError, suggestion
from sbeb.inference.data.frames import as_pandas
from sbeb.inference.data.labels import as_label
from sbeb.inference.data.layout import MOST_LEVELS, Layout
from sbeb.notes import listed, note

MOST_CELLS = 50_000_000
# NONMEM's columns that say what kind of row each is.
EVENT_COLUMNS = ("mdv", "evid", "amt", "addl", "cens", "blq")


@dataclass(frozen=True)
class Columns:
    """Whatever they came from. The arrays have an entry for each row."""

    unit: Array  # labels
    observed: Array  # (rows, k), NaN where empty
    inputs: Array  # (rows, m), with text as places among `texts`
    covariates: dict[str, Any]  # Series
    texts: dict[str, list[str]]  # the levels of the inputs that are text
    events: dict[str, Array]  # those of EVENT_COLUMNS that the table has, by its own titles
    row_labels: Any  # as the user knows them: lines of a file, or a DataFrame's index
    source: str  # the file's path; empty for a DataFrame

    def place(self, row: Any) -> str:
        label = self.row_labels[row]
        return f"{self.source}, row {label}" if self.source else f"Row {label} of the table"

    def only(self, kept: Array) -> Self:
        """The rows where `kept` is true."""
        return replace(
            self,
            unit=self.unit[kept],
            observed=self.observed[kept],
            inputs=self.inputs[kept],
            covariates={name: column[kept] for name, column in self.covariates.items()},
            events={name: column[kept] for name, column in self.events.items()},
            row_labels=self.row_labels[kept],
        )


def columns_of(table: Any, layout: Layout) -> Columns:
    import pandas as pd

    if isinstance(table, str | os.PathLike):
        return _from_file(Path(table), layout)
    frame = as_pandas(table)
    if isinstance(frame, pd.DataFrame):
        return _from_frame(frame, layout)
    raise InputError(
        "The table must be a DataFrame of pandas, Polars or Arrow, or the path of a CSV or Excel "
        f"file, with the column '{layout.unit}', not {type(table).__name__}."
    )


def _require_size(rows: int, layout: Layout) -> None:
    cells = rows * max(len(layout.observed) + len(layout.inputs), 1)
    if not rows or cells > MOST_CELLS:
        raise InputError(
            f"The table has {cells:,} cells of observed and inputs, but needs from 1 to the limit "
            f"of {MOST_CELLS:,}."
        )


def _is_text_in_file(name: str, layout: Layout, table: Table) -> bool:
    if layout.levels is not None:  # new units' inputs are read as the fitted ones' were
        return name in layout.texts
    return not table.is_numeric(normalise(name))


def _is_text_in_frame(name: str, layout: Layout, cells: Any) -> bool:
    if layout.levels is not None:
        return name in layout.texts
    return _has_words(cells)


def _coded(
    name: str, cells: Array, order: list[str], layout: Layout, place: Callable[[Any], str]
) -> tuple[Array, list[str]]:
    """Text (rows,), "" where empty, as places among its levels: the fit's, or else `order`."""
    import pandas as pd

    levels = layout.texts.get(name, order)
    if 2 * sum(bool(TIME_OR_DATE.fullmatch(level)) for level in order) > len(order):
        row = np.argmax(cells != "")
        raise InputError(
            f"{place(row)}: '{name}' is {cells[row]!r}, a time or date. {ELAPSED_TIME}."
        )
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"The input '{name}' is text with {len(levels):,} values, past the limit of "
            f"{MOST_LEVELS:,}. Is it an identifier? Leave it out of inputs."
        )
    if layout.levels is None:
        note(f"the input {name} is text, with the levels {listed(map(repr, levels), 10)}.")
    codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(cells, dtype=object))
    is_new = (codes < 0) & (cells != "")
    if is_new.any():
        row = is_new.argmax()
        raise InputError(
            f"{place(row)}: the input '{name}' is {cells[row]!r}, a level that the fit never saw. "
            f"Its levels are {listed(map(repr, levels), 20)}."
        )
    return np.where(codes < 0, np.nan, codes), levels


def _from_file(path: Path, layout: Layout) -> Columns:
    import pandas as pd

    names = [layout.unit, *layout.observed, *layout.inputs, *layout.covariates]
    table = read_table(path, names, layout.code_page, measured=layout.observed)
    _require_size(len(table.rows), layout)
    unit = _unit_labels(table, normalise(layout.unit))

    def place(row: int) -> str:
        return f"{path}, row {table.rows[row]}"

    values = {}
    texts = {}
    for name in layout.inputs:
        if _is_text_in_file(name, layout, table):
            levels, places = table.levels(normalise(name))
            cells = np.array(levels, object)[places]
            order = sorted(filter(None, levels))
            values[name], texts[name] = _coded(name, cells, order, layout, place)
        else:
            _note_truths(table, name)
    numeric = [name for name in [*layout.observed, *layout.inputs] if name not in texts]
    numbers = table.numbers([normalise(name) for name in numeric], gaps=True)
    values.update(zip(numeric, numbers.T, strict=True))
    covariates = {
        name: pd.Series(table.numbers_or_text(normalise(name))) for name in layout.covariates
    }
    events = [name for name in EVENT_COLUMNS if name in table.columns]
    return Columns(
        unit=unit,
        observed=_stacked(values, layout.observed, len(unit)),
        inputs=_stacked(values, layout.inputs, len(unit)),
        covariates=covariates,
        texts=texts,
        events={table.columns[name].title: _flags(table, name) for name in events},
        row_labels=table.rows,
        source=str(path),
    )


def _unit_labels(table: Table, name: str) -> Array:
    """(rows,): whole numbers if all are written as such and fit in 64 bits, or else texts."""
    labels, codes = table.labels(name)
    if all(text.isdecimal() and str(int(text)) == text and len(text) < 19 for text in labels):
        return np.array([int(text) for text in labels], object)[codes]
    return np.array(labels, object)[codes]


def _note_truths(table: Table, name: str) -> None:
    """Of words such as yes and FALSE in a column of numbers."""
    words = {text for text in table.columns[normalise(name)].texts if text.casefold() in TRUTHS}
    if words:
        read = (f"{word!r} as {TRUTHS[word.casefold()]:g}" for word in sorted(words))
        table.note(f"in {name}, the simulator gets {listed(read)}.")


def _flags(table: Table, name: str) -> Array:
    import pandas as pd

    column = table.columns[name]
    texts = [text.replace(",", ".") for text in column.texts]
    return np.asarray(pd.to_numeric(texts, errors="coerce"), float)[column.codes]


def _stacked(values: dict[str, Array], names: list[str], rows: int) -> Array:
    return np.column_stack([np.zeros((rows, 0)), *(values[name] for name in names)])


def _from_frame(table: Any, layout: Layout) -> Columns:
    import pandas as pd

    _require_size(len(table), layout)
    table = _without_comments(table)
    index = table.index
    titles = [str(title) for title in table.columns]

    def place(row: int) -> str:
        return f"Row {index[row]} of the table"

    def column(name: str) -> Any:
        if name not in titles and name in index.names:
            return pd.Series(index.get_level_values(name))
        if titles.count(name) > 1:
            raise InputError(f"The table has more than one column named '{name}'. Rename one.")
        if name not in titles:
            raise InputError(f"The table has no column named '{name}'.{suggestion(name, titles)}")
        return table.iloc[:, titles.index(name)].reset_index(drop=True)

    unit = column(layout.unit)
    is_unnamed = unit.isna().to_numpy()
    if is_unnamed.any():
        row = is_unnamed.argmax()
        raise InputError(f"{place(row)}: '{layout.unit}' is empty. Name a unit in every row.")
    values = {}
    texts = {}
    for name in [*layout.observed, *layout.inputs]:
        cells = column(name)
        if name in layout.inputs and _is_text_in_frame(name, layout, cells):
            text, order = _as_text(cells)
            values[name], texts[name] = _coded(name, text, order, layout, place)
        else:
            values[name] = _as_numbers(name, cells, place)
    events = {
        title: pd.to_numeric(column(title), errors="coerce").to_numpy(float, na_value=np.nan)
        for title in titles
        if title.casefold() in EVENT_COLUMNS and titles.count(title) == 1
    }
    return Columns(
        unit=unit.to_numpy(object),
        observed=_stacked(values, layout.observed, len(unit)),
        inputs=_stacked(values, layout.inputs, len(unit)),
        covariates={name: column(name) for name in layout.covariates},
        texts=texts,
        events=events,
        row_labels=index,
        source="",
    )


def _without_comments(table: Any) -> Any:
    first = table.iloc[:, 0] if table.shape[1] else None
    if first is None or first.dtype.kind != "O":
        return table
    marks = [c for c in set(map(str, first)) if is_comment(c, str(table.columns[0]))]
    comments = first.astype(str).isin(marks).to_numpy()
    if not 0 < comments.mean() < 0.5:  # or else they are names, such as #1, #2
        return table
    note(f"rows that are commented out are passed over: {listed(table.index[comments])}.")
    return table[~comments]


def _has_words(cells: Any) -> bool:
    """Whether most of it is not numbers. Otherwise, any words in it are mistakes."""
    if cells.dtype.kind != "O":
        return False
    counts = {k: n for k, n in cells.value_counts().items() if not is_missing(str(k).strip())}
    words = (
        n
        for k, n in counts.items()
        if isinstance(k, str) and not LIKE_A_NUMBER.fullmatch(k.strip())
    )
    return bool(2 * sum(words) > sum(counts.values()))


def _as_text(cells: Any) -> tuple[Array, list[str]]:
    """With "" where it is empty; and its levels, in a categorical's own order or else sorted."""
    codes, distinct = cells.factorize(sort=cells.dtype.name == "category")
    labels = [as_label(level).strip() for level in distinct]
    labels = ["" if label == "." else label for label in labels]
    order = list(dict.fromkeys(filter(None, labels)))
    text = np.array([*labels, ""], object)[codes]
    return text, order if cells.dtype.name == "category" else sorted(order)


def _as_numbers(name: str, cells: Any, place: Callable[[Any], str]) -> Array:
    import pandas as pd

    if cells.dtype.kind in "cmM":
        advice = "Give it as real numbers" if cells.dtype.kind == "c" else ELAPSED_TIME
        raise InputError(f"The column '{name}' is {cells.dtype}. {advice}.")
    if cells.dtype.kind not in "biuf":
        texts = {c for c in cells if isinstance(c, str)}
        marks = sorted(text for text in texts if is_missing(text.strip(), words=False))
        shown = [repr(mark) for mark in marks if mark.strip()]
        if shown:
            note(f"in {name}, {listed(shown)} is read as missing.")
        cells = cells.astype(object).mask(cells.isin(marks))
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    is_wrong = ~np.isfinite(values) & cells.notna().to_numpy()
    if is_wrong.any():
        row = is_wrong.argmax()
        advice = remedy(str(cells[row]).strip(), True, _has_words(cells))
        raise InputError(
            f"{place(row)}: '{name}' is {cells.tolist()[row]!r}, but must be a finite number. "
            f"{advice}."
        )
    return np.asarray(values)
