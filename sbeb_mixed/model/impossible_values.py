"""Refuses observed values that the simulator cannot make, such as a count of -1 or a choice of 2.

A start that is far off misses the data too. So a value is refused only where the simulations show
an edge that no parameter moves, and not merely because they have not reached it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb_mixed.data.rounding import rounding_margin
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.model.model import Model

# Each further lot is run only if those before suggest that some value is impossible.
FIRST_RUNS = (8, 64)
CONFIRMING_RUNS = 2000
CONFIRMING_ROWS = 400_000
WIDENING = 2.0  # of half of those runs' parameters
MOST_LEVELS = 32
PILE = 0.1  # the share of the values at a level, for no rarer one to lie beyond it
FEWEST_MIRRORED = 30
UNDERFLOW = 1e-12  # of the data's size
TRIED_UNITS = 50
RUNS_OF_A_TRIED_UNIT = 8

Rule = tuple[Array, bool, str]  # the values that runs lack, whether that is sure, and what they are


def require_possible_values(model: Model, start: Array, rng: Rng) -> None:
    """By runs at the draws `start` (B, d)."""
    own = as_table(model, "")
    y = own.table.observed
    for count in FIRST_RUNS:
        u = start[:count]
        made = own.simulate_rows(u, rng.choice(len(own.design), len(u)), rng)
        is_doubtful = np.zeros(y.shape, bool)
        for j in range(y.shape[1]):
            for is_lacking, _, _ in _rules(y[:, j], made[:, j]):
                is_doubtful[:, j] |= is_lacking
        if not is_doubtful.any():
            return
    _, made = _confirming_runs(own, is_doubtful, [start], min(len(start), CONFIRMING_RUNS), rng)
    for j in np.flatnonzero(is_doubtful.any(0)).tolist():
        for is_lacking, is_sure, kind in _rules(y[:, j], made[:, j]):
            if is_sure and is_lacking.any():
                cells = np.outer(is_lacking, np.arange(y.shape[1]) == j)
                refuse(own, cells, f"makes only {kind}")


def require_made(model: Model, is_doubtful: Array, draws: list[Array], rng: Rng) -> None:
    """Each value in the cells `is_doubtful` (rows, k) of a table must come up in one of those
    cells, in runs at some `draws`, each (B, d). It is then merely rare.
    """
    if not is_doubtful.any():
        return
    y = model.table.observed
    rows, made = _confirming_runs(model, is_doubtful, draws, CONFIRMING_RUNS, rng)
    is_impossible = is_doubtful.copy()
    for j in range(y.shape[1]):
        is_hit = is_doubtful[rows, j] & np.isclose(made[:, j], y[rows, j], atol=0)
        is_impossible[:, j] &= ~np.isin(y[:, j], y[rows[is_hit], j])
    refuse(model, is_impossible, "never makes that there")


def require_within_limits(model: Model, limits: Array, draws: list[Array], rng: Rng) -> None:
    """A value at one of a table's `limits` (2, rows, k), low and high, stands for all beyond it.
    So one that lies further out than any run would be read as if it were at the limit.
    """
    y = model.table.observed
    for sign, side, limit in zip((-1, 1), ("floor", "ceiling"), limits, strict=True):
        for j in np.flatnonzero(~np.isnan(limit).all(0)):
            excess = sign * (y[:, j] - limit[:, j]) - rounding_margin(y[:, j], limit[:, j])
            is_beyond = np.outer(excess > 0, np.arange(y.shape[1]) == j)
            for most in (FIRST_RUNS[-1], CONFIRMING_RUNS):
                if is_beyond.any():
                    rows, made = _confirming_runs(model, is_beyond, draws, most, rng)
                    reach = np.fmax.reduce(sign * (made[:, j] - limit[rows, j]))
                    is_beyond[:, j] &= excess > reach
            if is_beyond.any():
                edge = limit[is_beyond][0] + sign * reach
                refuse(model, is_beyond, f"has a {side} of {edge:g} there")


def require_fixed_cells(model: Model, j: int, draws: list[Array], rng: Rng) -> None:
    """A cell of column j that nothing moves, as a dose's concentration before it is given, must
    hold the simulator's value. Some units are tried, and then the most doubtful again.
    """
    table = model.table
    owners = np.arange(len(table.lengths)).repeat(table.lengths)
    is_tried = np.isin(owners, rng.permutation(len(table.lengths))[:TRIED_UNITS])
    is_doubtful = np.outer(is_tried, np.arange(table.observed.shape[1]) == j)
    y = table.observed[:, j]
    for most in (TRIED_UNITS * RUNS_OF_A_TRIED_UNIT, CONFIRMING_RUNS):
        rows, made = _confirming_runs(model, is_doubtful, draws, most, rng)
        runs = pd.Series(made[:, j]).groupby(rows).agg(["min", "max"]).reindex(range(len(y)))
        fixed = runs["min"].where(runs["min"] == runs["max"]).to_numpy()
        is_doubtful[:, j] &= np.abs(y - fixed) > rounding_margin(y, fixed)
        if not is_doubtful.any():
            return
        is_doubtful[owners != np.bincount(owners, is_doubtful[:, j]).argmax()] = False
    value = fixed[is_doubtful[:, j]][0]
    if np.mean(made[:, j] == value) <= 1 / 2:  # or else other values may be merely rare
        refuse(model, is_doubtful, f"always makes {value:g} there")


def refuse(model: Model, is_impossible: Array, reason: str) -> None:
    """If any cell of a table `is_impossible` (rows, k)."""
    table = model.table
    cells = np.argwhere(is_impossible)
    if len(cells):
        row, column = cells[0]
        raise InputError(
            f"'{table.columns[column]}' is {table.observed[row, column]:g} in "
            f"{table.place_of(row)}, but the simulator {reason} (cells like it: {len(cells)}). "
            "Code the values as the simulator does. If this one stands for a missing value, leave "
            "the cell empty. If it is real, or stands for one beyond a limit, have the simulator "
            "make it too. If other parameters would make it, start from a wider prior."
        )


def _confirming_runs(
    model: Model, is_doubtful: Array, draws: list[Array], most: int, rng: Rng
) -> tuple[Array, Array]:
    """Of the units with such cells: each simulated row's place in the table, and its values."""
    table = model.table
    doubtful = np.flatnonzero(np.logical_or.reduceat(is_doubtful.any(1), table.starts))
    count = int(np.clip(CONFIRMING_ROWS / table.lengths[doubtful].mean(), 100, most))
    parts = []
    for own in draws:
        u = own[rng.integers(len(own), size=count // len(draws))]
        u[::2] = own.mean(0) + WIDENING * (u[::2] - own.mean(0))
        parts.append(u)
    u = np.concatenate(parts)
    units = rng.choice(doubtful, len(u))
    rows = table.starts[units].repeat(table.lengths[units]) + table.subset(units).steps
    try:
        return rows, model.simulate_rows(u, units, rng)
    except (ArithmeticError, ValueError):  # it need not work beyond the starting prior
        u = np.concatenate(draws)
        return rows, model.simulate_rows(u[rng.integers(len(u), size=len(units))], units, rng)


def _rules(y: Array, made: Array) -> Iterator[Rule]:
    """Of one column's observed values y (rows,), and its simulated ones."""
    made = made[~np.isnan(made)]
    is_given = ~np.isnan(y)
    if not len(made) or not is_given.any():
        return
    levels, counts = np.unique(made, return_counts=True)
    if len(levels) <= MOST_LEVELS and counts.max() > 1:
        yield _among_levels(y, levels, counts / len(made))
    if (levels == levels.round()).all():
        yield is_given & (y != y.round()), len(levels) > 1, "whole numbers"
        yield (y < 0) & (levels[0] >= 0), bool(levels[0] == 0 and len(levels) > 1), "0 or more"
        return
    yield *_above_zero(y, made), "values above 0"
    if levels[0] >= 0:
        yield *_above_zero(1 - y, 1 - made), "values below 1"


def _among_levels(y: Array, levels: Array, shares: Array) -> Rule:
    """It is sure if the levels next to each such value are common: a count's last ones are rare."""
    is_lacking = ~np.isnan(y) & ~np.isin(y.astype(np.float32), levels.astype(np.float32))
    places = np.searchsorted(levels, y[is_lacking])
    neighbours = shares.take([places - 1, places], mode="clip")
    are_alike = len(np.unique(y[~np.isnan(y)])) <= len(levels) + 2
    is_sure = len(levels) > 1 and are_alike and bool((neighbours >= PILE).all())
    return is_lacking, is_sure, ", ".join(f"{level:g}" for level in levels)


def _above_zero(y: Array, made: Array) -> tuple[Array, bool]:
    """It is sure if the runs reach the data, and a lower tail like their upper one would pass 0."""
    given = y[~np.isnan(y)]
    tiny = UNDERFLOW * np.abs(given).max()
    at_least = (made == made.min()).sum()
    is_underflow = made.min() == 0 and ((made > 0) & (made < tiny)).sum() >= at_least
    # Values that pile up at a limit stand for all beyond it.
    is_positive = is_underflow or (made.min() > 0 and at_least < 3)
    is_skewed = (made > 2 * np.median(made)).sum() >= FEWEST_MIRRORED
    return (y <= 0) & is_positive, bool(is_skewed and made.min() < np.median(given))
