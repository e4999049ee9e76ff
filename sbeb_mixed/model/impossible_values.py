"""Observed values that the simulator cannot make, such as a count of -1 or 2.5."""

from collections.abc import Callable

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import OutlierWarning, warn
from sbeb_mixed.data.table_data import TableData

FIRST_RUNS = 8
CONFIRMING_RUNS = 300  # only if the first suggest that some value is impossible


def nearest_possible(
    table: TableData, simulate: Callable[[Array, Array, Rng], Array], u: Array, rng: Rng
) -> Array:
    """(rows, k): the observed values, each moved to the nearest of the kind that runs at the draws
    u (B, d) give. It knows only what holds at any parameters: whole numbers, and those from 0 up.
    """
    observed = table.observed
    is_odd = (observed != observed.round().clip(0)) & ~np.isnan(observed)
    units = np.flatnonzero(np.logical_or.reduceat(is_odd.any(1), table.starts))
    nearest = observed
    for count in (FIRST_RUNS, CONFIRMING_RUNS) if len(units) else ():
        draws = u[:count]
        made = simulate(draws, rng.choice(units, len(draws)), rng)
        is_empty = np.isnan(made)
        is_whole = ((made == made.round()) | is_empty).all(0) & ~is_empty.all(0)
        is_count = is_whole & ~(made < 0).any(0)
        if count == CONFIRMING_RUNS:  # a start that is far off may just not reach below 0
            is_count &= (made == 0).any(0)
            is_whole &= np.fmin.reduce(made) < np.fmax.reduce(made)
        nearest = np.where(is_whole, observed.round(), observed)
        nearest = np.where(is_count, nearest.clip(0), nearest)
        if np.array_equal(nearest, observed, equal_nan=True):
            break
    return nearest


def warn_of_impossible(table: TableData, is_impossible: Array) -> None:
    """`is_impossible` is (rows, k)."""
    cells = np.argwhere(is_impossible)
    if not len(cells):
        return
    row, column = cells[0]
    warn(
        f"{len(cells)} observed values are of a kind that the simulator never made (first: "
        f"'{table.columns[column]}' is {table.observed[row, column]:g} in "
        f"{table.place_of(row)}). Each is read as the nearest that it can make. If that is a code "
        "for a missing value, leave the cell empty. If it is real, the simulator must be able to "
        "make it.",
        OutlierWarning,
    )
