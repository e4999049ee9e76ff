"""Warns of what a table most likely does not mean: codes for gaps, copied rows, reused names."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.headers import loosely
from sbeb.data.tables.numbers import is_missing
from sbeb.data.tables.passed_over import TOTALS
from sbeb.errors import InputWarning, OutlierWarning, warn
from sbeb.model.missing_codes import CODE, code_among, warn_of_codes
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.reading.column_types import Typed
from sbeb_mixed.data.reading.columns import Columns
from sbeb_mixed.data.reading.data_items import OCCASIONS, is_nonmems

WILD_GAP = 10
FEWEST_TO_STAND_APART_FROM = 20
COPIED_SHARE = 0.25
FEWEST_ROWS_A_BLOCK = 2
MOST_SESSIONS = 10


def warn_of_likely_mistakes(found: Columns, layout: Layout) -> None:
    for name, column in zip(layout.observed, found.observed.T, strict=True):
        if not warn_of_codes(name, column, found.place):
            _warn_of_wild_cells(name, column, found.place)
    inputs = zip(layout.inputs, found.inputs.T, strict=True)
    known = found.covariates | {name: Typed(own, found.texts.get(name)) for name, own in inputs}
    for name, typed in known.items():
        if typed.texts is None and name in found.covariates:
            warn_of_codes(name, typed.values, found.place, "fill it in, or drop those units")
        elif typed.texts is None:
            warn_of_codes(name, typed.values, found.place)
        else:
            _warn_of_names(name, typed.values, typed.texts, found)
    _warn_of_names(layout.unit, found.units, found.labels, found, are_units=True)
    if layout.observed:
        _warn_of_copies(found, found.units)
        _warn_of_reused_names(found, layout)


def _warn_of_wild_cells(name: str, column: Array, place: Callable[[Any], str]) -> None:
    """A mistyped value lies far out, beyond a wide gap. A heavy tail has no such gap."""
    given = np.flatnonzero(~np.isnan(column))
    if len(given) < FEWEST_TO_STAND_APART_FROM:
        return
    distances = np.abs(column[given] - np.median(column[given]))
    tenth = len(given) // 10 + 1
    least = np.partition(distances, -tenth)[-tenth]  # the rest need no sorting
    far = np.flatnonzero(distances >= least)
    order = far[np.argsort(-distances[far], kind="stable")[:tenth]]
    farther = distances[order[:-1]]
    nearer = distances[order[1:]]
    wide_gaps = np.flatnonzero((nearer > 0) & (farther > WILD_GAP * nearer))
    if not len(wide_gaps):
        return
    count = wide_gaps[-1] + 1  # of the cells beyond the innermost wide gap
    row = given[order[:count].min()]
    warn(
        f"{place(row)}: '{name}' is {column[row]:g}, over {WILD_GAP} times as far out as "
        f"all but {count} of the cells. If that is a code for missing, or a slip, empty it.",
        OutlierWarning,
    )


def _warn_of_names(
    name: str, codes: Array, labels: Any, found: Columns, are_units: bool = False
) -> None:
    """Of a level or a unit that is named like a missing value, or a unit like a total."""
    role = "one unit" if are_units else "a level"
    texts = [str(label).strip() for label in labels]
    numbers = np.unique([float(t) for t in texts if re.fullmatch(r"-?\d+(\.\d+)?", t)])
    code = code_among(numbers) if len(numbers) == len(texts) else None
    for j, text in enumerate(texts):
        if code is None:
            is_code = text.startswith("-") and CODE.fullmatch(text) is not None
        else:
            is_code = float(text) == code
        is_total = are_units and text.casefold() in TOTALS
        if text and (is_code or is_total or is_missing(text, words=False)) and (codes == j).any():
            warn(
                f"{found.place(np.argmax(codes == j))}: '{name}' is {text!r}, which looks like "
                f"{'a total' if is_total else 'a code for missing'}, but is taken for {role} "
                f"(rows: {(codes == j).sum()}). If it is none, fill in those rows or drop them.",
                InputWarning,
            )


def _warn_of_copies(found: Columns, codes: Array) -> None:
    """Counts and choices recur by chance. But not in every row, and a measurement that occurs
    nowhere else does not.
    """
    import pandas as pd

    rows = np.flatnonzero(~np.isnan(found.observed).all(1))

    def groups(*parts: Array) -> tuple[Array, Array]:
        """Each row's group of equal rows, and that group's size."""
        hashes = pd.util.hash_pandas_object(pd.DataFrame(np.column_stack(parts)[rows]), index=False)
        group, _ = pd.factorize(hashes)
        return group, np.bincount(group)[group]

    group, copies = groups(codes, found.inputs, found.observed)
    if copies.max(initial=1) == 1:
        return
    _, with_same_values = groups(found.observed)
    _, with_same_inputs = groups(codes, found.inputs)
    is_rare = (copies > 1) & (copies == with_same_values)
    replicated = (with_same_inputs > 1).sum()
    are_measured = 2 * len(np.unique(found.observed[rows], axis=0)) > group.max()
    are_all = np.gcd.reduce(copies) > 1
    if group.max() >= FEWEST_TO_STAND_APART_FROM and (
        are_all or (are_measured and is_rare.sum() >= COPIED_SHARE * replicated)
    ):
        first, second = rows[group == group[np.argmax(are_all | is_rare)]][:2]
        warn(
            f"{found.place(second)} is a duplicate of row {found.row_labels[first]}, in its unit, "
            f"inputs and observations (duplicates: {len(rows) - group.max() - 1}). Each counts as "
            "a new measurement, which makes the fit too sure. If a merge made them, drop them.",
            InputWarning,
        )


def _warn_of_reused_names(found: Columns, layout: Layout) -> None:
    """A unit comes back after others' rows, and no input tells its two blocks apart: one that
    runs on as a time does, or has few values as a session does. A body's weight is neither.
    """
    codes = found.units
    labels = found.labels
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    if len(starts) == len(labels) or len(codes) < FEWEST_ROWS_A_BLOCK * len(starts):
        return
    order = np.argsort(codes[starts], kind="stable")
    again = np.flatnonzero(np.diff(codes[starts][order]) == 0)
    earlier = order[again]
    later = order[again + 1]
    low = np.fmin.reduceat(found.inputs, starts)
    high = np.fmax.reduceat(found.inputs, starts)
    rises = low[later] > high[earlier]
    runs_on = rises.all(0) & (high > low).any(0)
    differs = (rises | (high[later] < low[earlier])).all(0)
    most = max(min(MOST_SESSIONS, len(labels) // 2), np.bincount(codes[starts]).max())
    has_few = np.array([len(np.unique(own)) <= most for own in low.T], bool)
    if is_nonmems(layout):  # there, a change of ID starts a new person
        has_few &= np.array([loosely(name) in OCCASIONS for name in layout.inputs], bool)
    if (runs_on | (differs & has_few)).any():
        return
    row = starts[later].min()
    warn(
        f"{found.place(row)}: {layout.unit} {labels[codes[row]]} comes back after other units' "
        f"rows, and no input such as a time or a session tells the blocks apart (units that do: "
        f"{len(np.unique(codes[starts[later]]))}). They are taken for one unit. If two studies use "
        f"the same names, make '{layout.unit}' unique. If they are one, sort the table by it.",
        InputWarning,
    )
