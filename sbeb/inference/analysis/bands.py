"""Chosen units' data, beside the central 90% of simulations from their posteriors."""

from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, suggestion
from sbeb.inference.analysis.prediction import predict
from sbeb.inference.analysis.units import Units
from sbeb.inference.fitting.state import FitState
from sbeb.inference.inputs.labels import places_of
from sbeb.inference.inputs.table import TableData

SHOWN, MOST_SHOWN = 8, 48
MOST_POINTS = 500
DRAWS = 400


def bands(state: FitState, labels: Any, x: str | None, rng: Rng) -> list[dict[str, Any]]:
    """A panel for each unit and observed column: its title and axes' names, and a list of each of
    x, observed, lower, median and upper. By default the units are spread over the fit's order.
    """
    state.require_code("Predictive bands", simulator=True)
    model, data = state.model, state.model.data
    if not data.is_whole:
        raise InputError("This saved fit holds only summaries of the data. Fit again to plot them.")
    table = data if isinstance(data, TableData) else None
    columns = table.columns if table else [""]
    if labels is None:
        count = max(SHOWN // len(columns), 1)
        places = np.unique(np.linspace(0, len(data.labels) - 1, count).astype(int))
    else:
        places = places_of([labels] if np.isscalar(labels) else list(labels), data.labels)
    if not 0 < len(places) * len(columns) <= MOST_SHOWN:
        raise InputError(f"Choose from 1 to {MOST_SHOWN // len(columns)} units, not {len(places)}.")
    x = across(table, x)
    panels, draws = [], Units.of(state, None, None, None).draws
    for place in places[:, None]:
        one = replace(model, data=data.subset(place), design=model.design[place])
        runs = predict(Units(state, one, draws.subset(place)), DRAWS, None, rng)
        runs = runs.reshape(DRAWS, -1, len(columns))
        observed = data.observed_of(place).reshape(-1, len(columns))[: runs.shape[1]]
        steps = np.arange(1.0, len(observed) + 1)
        if table and x is not None:
            steps = table.subset(place).inputs[:, table.layout.inputs.index(x)]
        order = np.argsort(steps, kind="stable")[: min(np.isfinite(steps).sum(), MOST_POINTS)]
        for j, column in enumerate(columns):
            names = {"unit": str(data.labels[place[0]]), "y_name": column, "x_name": x or "row"}
            values = {"x": steps[order], "observed": observed[order, j]}
            values |= zip(("lower", "median", "upper"), _band(runs[:, order, j]), strict=True)
            panels.append(names | {name: array.tolist() for name, array in values.items()})
    return panels


def _band(runs: Array) -> Array:
    """(draws, T) -> (3, T), of the runs that did not fail."""
    band, finite = np.full((3, runs.shape[1]), np.nan), np.isfinite(runs)
    some = finite.any(0)
    band[:, some] = np.nanquantile(np.where(finite, runs, np.nan)[:, some], [0.05, 0.5, 0.95], 0)
    return band


def across(data: TableData | None, x: str | None) -> str | None:
    """By default, the first input that rises through every unit's rows, as a time does."""
    inputs = data.layout.inputs if data else []
    if data and x in data.layout.texts:
        raise InputError(f"x must be an input of numbers, and '{x}' is text.")
    if x is not None and x not in inputs:
        raise InputError(f"x must be one of a table's inputs, not '{x}'.{suggestion(x, inputs)}")
    if x is not None or data is None:
        return x
    steps = np.delete(np.diff(data.inputs, axis=0), data.starts[1:] - 1, axis=0)
    rising = (steps >= 0).all(0) & (2 * (steps > 0).sum(0) > len(steps))
    rising &= [name not in data.layout.texts for name in inputs]
    return inputs[rising.argmax()] if rising.any() else None
