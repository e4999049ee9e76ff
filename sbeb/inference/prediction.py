"""Simulations from the units' posteriors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.model.data import ArrayData
from sbeb.inference.model.model import Model
from sbeb.inference.model.randomness import seeded_globals
from sbeb.inference.model.table import TableData
from sbeb.inference.model.table_source import read_units
from sbeb.inference.units import Units

MOST_CELLS = 200_000_000
RUNS_AT_ONCE = 20_000


def predict(units: Units, count: int, inputs: Any, rng: Rng) -> Array:
    """(count, n, ...), under the units' own inputs if `inputs` is None."""
    model, places = units.model, np.arange(len(units.prepared))
    if inputs is not None:
        model, places = _under(model, inputs)
    return simulate(model, replace(units, prepared=units.prepared[places]), count, rng)


def simulate(model: Model, units: Units, count: int, rng: Rng) -> Array:
    """`model` has the inputs of `units`. A table's T is that of its longest unit."""
    data, n = model.data, len(units.prepared)
    shape = data.observed_of(np.zeros(1, int)).shape[1:]
    if isinstance(data, TableData):
        shape = (int(data.lengths.max()), *shape[1:])
    require_room((count, n, *shape))
    x = np.full((count, n, *shape), np.nan)
    for (draw, unit), runs in each_run(model, units.sample(count, rng), rng):
        if isinstance(data, TableData):
            runs = runs[:, : shape[0]].astype(float)
            runs[np.arange(runs.shape[1]) >= data.lengths[unit, None]] = np.nan
            x[draw, unit, : runs.shape[1]] = runs
        else:
            x[draw, unit] = runs
    return x


def each_run(model: Model, z: Array, rng: Rng) -> Iterator[tuple[tuple[Array, Array], Array]]:
    """For draws z (count, n, d), in batches: which draw and unit each run is, and its data."""
    assert model.simulator is not None
    flat, n = z.reshape(-1, z.shape[2]), z.shape[1]
    with seeded_globals(rng, model.simulator.settings.threads):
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


def _under(model: Model, inputs: Any) -> tuple[Model, Array]:
    """The model of the units that `inputs` has, in the fit's order, and their places in it."""
    data = model.data
    if isinstance(data, ArrayData):
        return replace(model, data=data.under(inputs)), np.arange(len(data.labels))
    assert isinstance(data, TableData)
    new = read_units(inputs, data.layout, needs_data=False)[0]
    places = places_of(new.labels, data.labels)
    return replace(model, data=new.subset(np.argsort(places))), np.sort(places)


def places_of(wanted: list[Any], labels: list[Any]) -> Array:
    """Labels are compared as text too, since a file's may be numbers and a DataFrame's not."""
    known = {str(label): i for i, label in enumerate(labels)} | {u: i for i, u in enumerate(labels)}
    for label in wanted:
        if label not in known and str(label) not in known:
            raise InputError(f"The fit has no unit {label!r}. Its first few are {labels[:5]}.")
    return np.array([known.get(label, known.get(str(label))) for label in wanted], int)
