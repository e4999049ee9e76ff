"""Chosen units' data, beside the central 90% of simulations from their posteriors."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, suggestion
from sbeb.inference.analysis.prediction import predict
from sbeb.inference.analysis.units import Units
from sbeb.inference.data.labels import places_of
from sbeb.inference.data.table_data import TableData
from sbeb.inference.state import FitState

SHOWN, MOST_SHOWN = 8, 48
MOST_POINTS = 500
DRAWS = 400
CURVE_POINTS, FEWEST_VALUES = 60, 20  # a count or a choice, with fewer values, gets no curve
SAME_BAND = 0.3  # of its width


def bands(state: FitState, labels: Any, x: str | None, rng: Rng) -> list[dict[str, Any]]:
    """A panel for each unit and observed column: its title and axes' names, and a list of each of
    x, observed, lower, median and upper. Where the simulator can be run between the unit's rows,
    `curve` has those but observed on a finer grid. By default, units are spread over the fit.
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
        own = Units(state, one, draws.subset(place))
        runs = predict(own, DRAWS, None, rng)
        runs = runs.reshape(DRAWS, -1, len(columns))
        observed = data.observed_of(place).reshape(-1, len(columns))[: runs.shape[1]]
        steps = np.arange(1.0, len(observed) + 1)
        if table and x is not None:
            steps = table.subset(place).inputs[:, table.layout.inputs.index(x)]
        order = np.argsort(steps, kind="stable")[: min(np.isfinite(steps).sum(), MOST_POINTS)]
        between = _between_rows(own, x, runs, rng) if table and x is not None else None
        for j, column in enumerate(columns):
            names = {"unit": str(data.labels[place[0]]), "y_name": column, "x_name": x or "row"}
            names["unit_name"] = table.layout.unit if table else "unit"
            values = {"x": steps[order], "observed": observed[order, j]}
            values |= zip(("lower", "median", "upper"), _band(runs[:, order, j]), strict=True)
            panel: dict[str, Any] = names | {name: array.tolist() for name, array in values.items()}
            if between is not None:
                panel["curve"] = [between[0].tolist(), *between[1][..., j].tolist()]
            panels.append(panel)
    return panels


def _between_rows(unit: Units, x: str, runs: Array, rng: Rng) -> tuple[Array, Array] | None:
    """A fine grid of x (G,), and the band (3, G, k) there. `runs` (draws, T, k) are at its rows.

    The new rows copy an observed row's other inputs. That means nothing to a simulator that takes a
    step for each row, so it is kept only if it leaves the band at the real rows as it was.
    """
    table = unit.model.table
    j, seen = table.layout.inputs.index(x), np.flatnonzero(~np.isnan(table.observed).all(1))
    steps, made = table.inputs[:, j], runs[np.isfinite(runs)]
    if np.isnan(steps).any() or not 0 < len(steps) < CURVE_POINTS or np.ptp(steps) == 0:
        return None
    if len(np.unique(made)) < FEWEST_VALUES:
        return None
    grid = np.setdiff1d(np.linspace(steps.min(), steps.max(), CURVE_POINTS), steps)
    seen = seen[np.argsort(steps[seen], kind="stable")]
    added = table.inputs[seen[np.searchsorted(steps[seen], grid).clip(max=len(seen) - 1)]]
    added[:, j] = grid
    order = np.argsort(np.r_[steps, grid], kind="stable")
    inputs, count = np.vstack([table.inputs, added])[order], len(order)
    observed = np.zeros((count, len(table.columns)))
    finer = replace(table, inputs=inputs, observed=observed, lengths=np.array([count]), width=count)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fine = predict(replace(unit, model=replace(unit.model, data=finer)), DRAWS, None, rng)
    except Exception:  # as when x serves as an index
        return None
    band = _band(fine.reshape(DRAWS, -1)).reshape(3, count, -1)
    coarse, real = _band(runs[:, seen].reshape(DRAWS, -1)), np.argsort(order)[seen]
    gaps = np.abs(band[:, real].reshape(3, -1) - coarse)
    if not (gaps <= SAME_BAND * (coarse[2] - coarse[0])).all():
        return None
    kept = np.isin(order, seen) | (order >= len(steps))
    return inputs[kept, j], _steadied(inputs[kept, j], band[:, kept])


def _steadied(x: Array, band: Array) -> Array:
    """Each point is moved towards the line through its neighbours, by no more than its Monte Carlo
    error. So noise goes, and a dose's jump stays.
    """
    share = ((x[1:-1] - x[:-2]) / np.maximum(x[2:] - x[:-2], 1e-300))[:, None]
    limit, inner = (band[2] - band[0])[1:-1] / np.sqrt(DRAWS) / 4, band[:, 1:-1]
    for _ in range(8):
        line = (1 - share) * band[:, :-2] + share * band[:, 2:]
        inner += np.nan_to_num((line - inner) / 2).clip(-limit, limit)
    return band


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
    rising &= np.array([name not in data.layout.texts for name in inputs], bool)
    return inputs[rising.argmax()] if rising.any() else None
