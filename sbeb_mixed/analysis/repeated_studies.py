"""Simulated repeats of the fitted study: the same units' designs and gaps, with new data."""

from collections.abc import Iterator

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.model.model import Model
from sbeb_mixed.state import FitState

CELLS_AT_ONCE = 2_000_000
RUNS_AT_ONCE = 20_000


def keeps_own_posteriors(state: FitState) -> bool:
    """Whether the population under a unit's inputs is that unit's posterior, as in the paper."""
    inputs, _ = state.model.data.described_inputs()
    return state.population.depends_on_inputs and inputs.size > 0


def from_population(state: FitState, units: Array, count: int, rng: Rng) -> Array:
    """(count, m, d): free parameters of new units that have the covariates of `units` (m,)."""
    tiled = np.tile(units, count)
    donors = tiled if keeps_own_posteriors(state) else None
    u = state.population.draw(state.model.design[tiled], rng, donors)
    return u.reshape(count, len(units), -1)


def repeats(model: Model, u: Array, units: Array, rng: Rng) -> Array:
    """(count, rows, k): the rows of `units` (m,) under each of the draws u (count, m, d).

    `model` is of a table. A run that failed is NaN.
    """
    with seeded_globals(rng, model.runner.settings.threads):
        rows = model.simulate_rows(u.reshape(-1, u.shape[2]), np.tile(units, len(u)), rng)
    return rows.reshape(len(u), -1, rows.shape[1])


def in_chunks(model: Model, units: Array, count: int) -> Iterator[Array]:
    """`units`, in groups whose `count` repeats fit in memory."""
    cells = model.table.lengths[units] * len(model.table.columns)
    load = np.maximum(cells / CELLS_AT_ONCE, 1 / RUNS_AT_ONCE) * count
    groups = (load.cumsum() - load).astype(int)
    yield from np.split(units, np.flatnonzero(np.diff(groups)) + 1)
