"""Chosen units' data, beside the central 90% of simulations from their posteriors."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, suggestion
from sbeb.model.labels import places_of
from sbeb_mixed.analysis.prediction import predict
from sbeb_mixed.analysis.units import Units
from sbeb_mixed.data.interface import Data
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.model import Model
from sbeb_mixed.state import FitState

SHOWN = 8
MOST_SHOWN = 48
MOST_POINTS = 500
DRAWS = 400
CURVE_POINTS = 60
FEWEST_VALUES = 20  # a count or a choice, with fewer values, gets no curve
SAME_BAND = 0.3  # of its width


class _Curve(NamedTuple):
    x: Array  # (G,)
    band: Array  # (3, G, k): lower, median and upper


def bands(state: FitState, labels: Any, x: str | None, rng: Rng) -> list[dict[str, Any]]:
    """A panel for each unit, observed column and endpoint: its title and axes' names, and a list of
    each of x, observed, lower, median and upper. Where the simulator can be run between the unit's
    rows, `curve` has those but observed on a finer grid. By default, units are spread over the fit.
    """
    state.engine.require_code("Predictive bands", simulator=True)
    model = state.model
    if not model.data.is_whole:
        raise InputError("This saved fit holds only summaries of the data. Fit again to plot them.")
    table = model.table if model.data.is_table else None
    columns = table.columns if table else [""]
    endpoint = table.endpoint if table and table.endpoint != x else None
    endpoints = len(table.endpoint_rows(endpoint)) if table else 1
    places = _chosen(labels, model.data.labels, len(columns) * endpoints)
    x = across(table, x)
    panels = []
    for place in places[:, None]:
        own = replace(model, data=model.data.subset(place), design=model.design[place])
        unit = Units(state, own, state.unit_posteriors.subset(place), np.zeros(1, bool))
        panels += _panels(unit, columns, x, endpoint, rng)
    return panels


def forecast_bands(model: Model, runs: Array, labels: Any, x: str | None) -> list[dict[str, Any]]:
    """Panels like those of `bands`, from the forecasts `runs` (draws, n, T, ...) of that table."""
    table = model.table
    endpoint = table.endpoint if table.endpoint != x else None
    x = across(table, x)
    panels = []
    panels_a_unit = len(table.columns) * len(table.endpoint_rows(endpoint))
    for place in _chosen(labels, table.labels, panels_a_unit):
        own = table.subset(np.array([place]))
        count = len(own.observed)
        steps = np.arange(1.0, count + 1) if x is None else own.input_column(x)
        drawn = runs[:, place, :count].reshape(len(runs), count, -1)
        start = table.starts[place]
        for quantity, measured in table.endpoint_rows(endpoint).items():
            rows = np.flatnonzero(measured[start : start + count])[-MOST_POINTS:]
            for j, column in enumerate(table.columns if len(rows) else []):
                observed = own.observed[rows, j]
                band = np.where(np.isnan(observed), _band(drawn[:, rows, j]), np.nan)
                panel = _titles(own, quantity, column, x) | _series(steps[rows], observed, band)
                panels.append(panel | {"band_name": "90% of forecasts"})
    return panels


def across(data: TableData | None, x: str | None) -> str | None:
    """By default, the first input that rises through every unit's rows, as a time does."""
    inputs = data.layout.inputs if data else []
    if data and x in data.layout.texts:
        raise InputError(f"x must be an input of numbers, and '{x}' is text.")
    if x is not None and x not in inputs:
        raise InputError(f"x must be one of a table's inputs, not '{x}'.{suggestion(x, inputs)}")
    if x is not None or data is None:
        return x
    units = np.arange(len(data.lengths)).repeat(data.lengths)
    series = data.endpoint_rows(data.endpoint).values()  # each may be measured at the same times
    steps = np.vstack(
        [np.diff(data.inputs[own], axis=0)[np.diff(units[own]) == 0] for own in series]
    )
    rising = (steps >= 0).all(0) & (2 * (steps > 0).sum(0) > len(steps))
    rising &= np.array([name not in data.layout.texts for name in inputs], bool)
    return inputs[rising.argmax()] if rising.any() else None


def _chosen(labels: Any, fitted: list[Any], columns: int) -> Array:
    if labels is None:
        count = max(SHOWN // columns, 1)
        places = np.unique(np.linspace(0, len(fitted) - 1, count).astype(int))
    else:
        places = places_of([labels] if np.isscalar(labels) else list(labels), fitted)
    if not 0 < len(places) * columns <= MOST_SHOWN:
        raise InputError(f"Choose from 1 to {MOST_SHOWN // columns} units, not {len(places)}.")
    return places


def _panels(
    unit: Units, columns: list[str], x: str | None, endpoint: str | None, rng: Rng
) -> list[dict[str, Any]]:
    """Of one unit."""
    data = unit.model.data
    runs = predict(unit, DRAWS, None, rng).reshape(DRAWS, -1, len(columns))
    observed = data.observed_of(np.zeros(1, int)).reshape(-1, len(columns))[: runs.shape[1]]
    steps = np.arange(1.0, len(observed) + 1) if x is None else unit.model.table.input_column(x)
    series = {"": np.ones(len(steps), bool)}
    if endpoint is not None:
        series = unit.model.table.endpoint_rows(endpoint)
    by_step = np.argsort(steps, kind="stable")[: np.isfinite(steps).sum()]
    panels = []
    for quantity, measured in series.items():
        curve = None if x is None else _between_rows(unit, x, measured, runs, rng)
        order = by_step[measured[by_step]][:MOST_POINTS]
        for j, column in enumerate(columns):
            panel = _titles(data, quantity, column, x)
            panel |= _series(steps[order], observed[order, j], _band(runs[:, order, j]))
            if curve is not None:
                panel["curve"] = [curve.x.tolist(), *curve.band[..., j].tolist()]
            panels.append(panel)
    return panels


def _titles(data: Data, quantity: str, column: str, x: str | None) -> dict[str, Any]:
    """Of a panel of the one unit in `data`."""
    return {
        "unit": str(data.labels[0]),
        "endpoint": quantity,
        "y_name": column,
        "x_name": x or "row",
        "unit_name": data.layout.unit if isinstance(data, TableData) else "unit",
    }


def _series(x: Array, observed: Array, band: Array) -> dict[str, Any]:
    lower, median, upper = band.tolist()
    points = {"x": x.tolist(), "observed": observed.tolist()}
    return points | {"lower": lower, "median": median, "upper": upper}


def _between_rows(unit: Units, x: str, measured: Array, runs: Array, rng: Rng) -> _Curve | None:
    """The band of the rows `measured` on a fine grid of x. `runs` (draws, T, k) are at all rows.

    The new rows copy an observed row's other inputs. That means nothing to a simulator that takes a
    step for each row, so it is kept only if it leaves the band at the real rows as it was.
    """
    table = unit.model.table
    j = table.layout.inputs.index(x)
    steps = table.inputs[:, j]
    if np.isnan(steps).any() or not 0 < len(steps) < CURVE_POINTS or np.ptp(steps) == 0:
        return None
    if len(np.unique(runs[np.isfinite(runs)])) < FEWEST_VALUES:
        return None
    grid = np.setdiff1d(np.linspace(steps.min(), steps.max(), CURVE_POINTS), steps)
    seen = np.flatnonzero(measured & ~np.isnan(table.observed).all(1))
    seen = seen[np.argsort(steps[seen], kind="stable")]
    added = table.inputs[seen[np.searchsorted(steps[seen], grid).clip(max=len(seen) - 1)]]
    added[:, j] = grid
    order = np.argsort(np.r_[steps, grid], kind="stable")
    inputs = np.vstack([table.inputs, added])[order]
    band = _band_under(unit, inputs, rng)
    if band is None:
        return None
    coarse = _band(runs[:, seen].reshape(DRAWS, -1))
    lower, _, upper = coarse
    gaps = np.abs(band[:, np.argsort(order)[seen]].reshape(3, -1) - coarse)
    if not (gaps <= SAME_BAND * (upper - lower)).all():
        return None
    kept = np.isin(order, seen) | (order >= len(steps))
    return _Curve(inputs[kept, j], _regularised_hessian(inputs[kept, j], band[:, kept]))


def _band_under(unit: Units, inputs: Array, rng: Rng) -> Array | None:
    """(3, T, k) under other rows, unless the simulator refuses them."""
    table = unit.model.table
    count = len(inputs)
    observed = np.zeros((count, len(table.columns)))
    finer = replace(table, inputs=inputs, observed=observed, lengths=np.array([count]), width=count)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            runs = predict(replace(unit, model=replace(unit.model, data=finer)), DRAWS, None, rng)
    except Exception:  # as when x serves as an index
        return None
    return _band(runs.reshape(DRAWS, -1)).reshape(3, count, -1)


def _regularised_hessian(x: Array, band: Array) -> Array:
    """Each point is moved towards the line through its neighbours, by no more than its Monte Carlo
    error. So noise goes, and a dose's jump stays.
    """
    lower, _, upper = band
    share = ((x[1:-1] - x[:-2]) / np.maximum(x[2:] - x[:-2], 1e-300))[:, None]
    limit = (upper - lower)[1:-1] / np.sqrt(DRAWS) / 4
    inner = band[:, 1:-1]
    for _ in range(8):
        line = (1 - share) * band[:, :-2] + share * band[:, 2:]
        inner += np.nan_to_num((line - inner) / 2).clip(-limit, limit)
    return band


def _band(runs: Array) -> Array:
    """(draws, T) -> (3, T), of the runs that did not fail."""
    finite = np.isfinite(runs)
    some = finite.any(0)
    band = np.full((3, runs.shape[1]), np.nan)
    band[:, some] = np.nanquantile(np.where(finite, runs, np.nan)[:, some], [0.05, 0.5, 0.95], 0)
    return band
