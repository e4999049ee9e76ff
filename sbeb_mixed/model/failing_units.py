"""Refuses a table in which an empty input makes every simulation of a unit fail."""

from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.data.reading.empty_inputs import unexpected_gaps
from sbeb_mixed.model.model import Model

MOST_UNITS = 8  # that are tried, for each input
RUNS_A_UNIT = 8


def require_inputs_suffice(model: Model, z: Array, seed: int) -> None:
    """`z` (S, d) are draws of the starting prior. Nothing is run unless an input is empty beside an
    observation, and the fit's own random numbers stay as they are.
    """
    table = model.table
    is_observed = np.asarray(~np.isnan(table.observed).all(1))
    rng = np.random.default_rng([seed, 11])
    for name, values in zip(table.layout.inputs, table.inputs.T, strict=True):
        gaps = np.flatnonzero(unexpected_gaps(name, values, is_observed))
        if not len(gaps):
            continue
        with seeded_globals(rng, model.runner.settings.threads):
            row = _first_fatal(model, name, gaps, z, rng)
        if row is not None:
            raise InputError(
                f"The input '{name}' is empty in {table.place_of(row)}, beside an observation, and "
                f"the simulator then gives NaN (rows like it: {len(gaps)}). Fill it in, drop those "
                "rows, or have the simulator allow for it, as with numpy.nan_to_num."
            )


def _first_fatal(model: Model, name: str, gaps: Array, z: Array, rng: Rng) -> int | None:
    """A row among `gaps` of a unit that fails, and does not once its gaps are filled."""
    table = model.table
    owners = np.searchsorted(table.starts, gaps, side="right") - 1
    units, firsts = np.unique(owners, return_index=True)
    tried = np.unique(np.linspace(0, len(units) - 1, MOST_UNITS).astype(int))
    z = z[rng.integers(len(z), size=len(tried) * RUNS_A_UNIT)]
    fails = ~_succeed(model, units[tried], z, rng)
    if not fails.any():
        return None
    filled = table.inputs.copy()
    for own in filled.T:
        given = own[~np.isnan(own)]
        own[gaps[np.isnan(own[gaps])]] = given[0] if len(given) else 1
    fails &= _succeed(replace(model, data=replace(table, inputs=filled)), units[tried], z, rng)
    return int(gaps[firsts[tried[fails.argmax()]]]) if fails.any() else None


def _succeed(model: Model, units: Array, z: Array, rng: Rng) -> Array:
    """(units,): whether any of each one's runs is finite wherever it has an observation."""
    runs = units.repeat(RUNS_A_UNIT)
    valid = np.zeros(len(runs), bool)
    for part, x in model.runs(z, runs, rng):
        valid[part] = model.with_gaps(x, runs[part])[1]
    return np.asarray(valid.reshape(len(units), RUNS_A_UNIT).any(1))
