"""Refuses a table in which an event, such as a death, ends a unit's rows at its own time.

A simulator is given the rows' times, so it takes each for a visit. A visit that finds the event
tends to follow a longer gap than one that does not. A row at the event's own time does not.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.model import Model

MOST_LEVELS = 32
RUNS = 1000
INSTANT = 1e-9  # a factor on the times
FEWEST_EVENTS = 5
FEWEST_AT_A_VISIT = 5  # rows without the event, for a time to have been planned
PLANNED_SHARE = 0.9
# In standard errors, of how much longer the gaps before events are than the others.
CLEARLY_SHORTER = -3.0
NO_LONGER = 1.0
CLEARLY_LONGER = 8.0
REMEDY = (
    "Drop those rows. Give every unit rows at fixed times, such as each year's end, with a column "
    "that says whether the event has happened by then. A unit's rows may stop at the first that "
    "says so."
)


class Ending(NamedTuple):
    """A value that only units' last rows have, at times that look like the event's own."""

    column: int
    value: float
    time: int  # the input
    lateness: float


def require_planned_rows(model: Model, start: Array, rng: Rng) -> None:
    """By runs at the draws `start` (B, d). There are none unless a value is only in last rows."""
    table = model.table
    for ending in suspected_endings(table):
        if _is_unlike_runs(model, ending, start, rng):
            first = int((table.observed[:, ending.column] == ending.value).argmax())
            raise InputError(
                f"'{table.columns[ending.column]}' is {ending.value:g} only in a unit's last row, "
                f"and '{table.layout.inputs[ending.time]}' is there the time of that event, and "
                f"not of a visit (first: {table.place_of(first)}). A simulator takes its rows' "
                f"times as planned, so the fit would be wrong. {REMEDY}"
            )


def suspected_endings(table: TableData) -> Iterator[Ending]:
    for j, value in _endings(table):
        is_event = table.observed[:, j] == value
        for i, name in enumerate(table.layout.inputs):
            if name in table.layout.texts or not _may_be_own_times(table, i, is_event):
                continue
            lateness = _lateness(table, j, i, value)
            if lateness < NO_LONGER:
                yield Ending(j, value, i, lateness)


def last_observations(table: TableData, j: int) -> Array:
    """(n,): the row in which each unit last has a value in the column j."""
    rows = np.arange(len(table.observed)) * ~np.isnan(table.observed[:, j])
    return np.asarray(np.maximum.reduceat(rows, table.starts))


def _endings(table: TableData) -> Iterator[tuple[int, float]]:
    """Each column of few values, with each value that only units' last observations have."""
    for j, column in enumerate(table.observed.T):
        earlier = np.delete(column, last_observations(table, j))
        if len(pd.unique(column)) <= MOST_LEVELS:
            for value in np.setdiff1d(column[~np.isnan(column)], earlier):
                if (column == value).sum() >= FEWEST_EVENTS:
                    yield j, float(value)


def _may_be_own_times(table: TableData, i: int, is_event: Array) -> bool:
    """Whether the input i could be a time, and the events are off any schedule of the others."""
    times = table.inputs[:, i]
    if not (times >= 0).all():
        return False
    values, counts = np.unique(times[~is_event], return_counts=True)
    is_planned = np.isin(times[is_event], values[counts >= FEWEST_AT_A_VISIT])
    is_before_all = times[is_event] < times[~is_event].min(initial=np.inf)
    return bool(is_planned.mean() < PLANNED_SHARE or is_before_all.any())


def _lateness(table: TableData, j: int, i: int, value: float) -> float:
    """Van Elteren's rank statistic of the gaps before the rows where column j first has `value`.

    Rows are compared with those at the same place in their unit, and after the same value.
    """
    rows = pd.DataFrame({"y": table.observed[:, j], "time": table.inputs[:, i]})
    rows["unit"] = np.arange(len(table.lengths)).repeat(table.lengths)
    rows = rows.dropna()
    by_unit = rows.groupby("unit")
    steps = by_unit["time"].diff().fillna(rows["time"])
    rows["gap"] = steps if (steps >= 0).all() else rows["time"]  # it may be the gap already
    rows["event"] = rows["y"] == value
    rows["place"] = by_unit.cumcount()
    rows["before"] = by_unit["y"].shift(fill_value=-np.inf)
    at_risk = rows[rows.groupby("unit")["event"].cumsum() == rows["event"]]
    strata = at_risk.assign(gap=at_risk["gap"].astype(np.float32)).groupby(["place", "before"])
    sizes = strata["gap"].transform("size")
    ranks = strata["gap"].rank() / (sizes + 1) - 0.5
    shares = strata["event"].transform("mean")
    variance = (ranks**2 * shares * (1 - shares) * sizes / (sizes - 1).clip(lower=1)).sum()
    return float(ranks[at_risk["event"]].sum() / np.sqrt(variance + 1e-12))


def _is_unlike_runs(model: Model, ending: Ending, start: Array, rng: Rng) -> bool:
    """Whether the simulator needs time to make the value, and the data's `lateness` belies that."""
    j, value, i, lateness = ending
    table = model.table
    units = np.resize(rng.permutation(len(table.lengths)), min(RUNS, len(start)))
    u = start[: len(units)]
    made = model.simulate_rows(u, units, rng)
    inputs = table.inputs.copy()
    inputs[:, i] *= INSTANT
    try:
        at_once = replace(model, data=replace(table, inputs=inputs)).simulate_rows(u, units, rng)
    except (ArithmeticError, LookupError, ValueError):  # then the input is no time
        return False
    if (at_once[:, j] == value).any() or (made[:, j] == value).sum() < FEWEST_EVENTS:
        return False
    expected = _lateness(replace(table.subset(units), observed=made), j, i, value)
    expected *= np.sqrt(len(table.lengths) / len(units))
    return lateness < CLEARLY_SHORTER or expected > CLEARLY_LONGER
