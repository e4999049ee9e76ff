"""Simulations from the units' posteriors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.analysis.units import Units
from sbeb_mixed.model.model import Model

MOST_CELLS = 200_000_000
RUNS_AT_ONCE = 20_000


def predict(units: Units, count: int, inputs: Any, rng: Rng) -> Array:
    """(count, n, ...), under the units' own inputs if `inputs` is None."""
    model = units.model
    places = np.arange(len(model.design))
    if inputs is not None:
        data, places = model.data.under(inputs)
        model = replace(model, data=data)
    units = replace(units, posteriors=units.posteriors.subset(places))
    shape = (count, len(places), *model.data.unit_shape)
    require_room(shape)
    x = np.full(shape, np.nan)
    for (draw, unit), runs in each_run(model, units.sample(count, rng), rng):
        x[draw, unit] = model.data.as_predictions(runs, unit)
    x[:, units.is_far[places]] = np.nan
    return x


def each_run(model: Model, z: Array, rng: Rng) -> Iterator[tuple[tuple[Array, Array], Array]]:
    """For draws z (count, n, d), in batches: which draw and unit each run is, and its data."""
    _, n, d = z.shape
    flat = z.reshape(-1, d)
    with seeded_globals(rng, model.runner.settings.threads):
        for start in range(0, len(flat), RUNS_AT_ONCE):
            places = np.arange(start, min(start + RUNS_AT_ONCE, len(flat)))
            for part, runs in model.runs(flat[places], places % n, rng):
                yield np.divmod(places[part], n), runs


def require_room(shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=float) > MOST_CELLS:
        raise InputError(
            f"The predictions would have shape {shape}, which is past the limit of "
            f"{MOST_CELLS:,} cells. Ask for fewer draws, or for some of the units at a time."
        )
