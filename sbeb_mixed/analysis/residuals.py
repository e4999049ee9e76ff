"""Residuals from simulations alone, which are standard normal for any kind of data.

A unit's data are set among simulations of its design from the population, and all are treated
alike. Each cell's values become normal scores. Those are regressed on the unit's other cells, which
takes out what the unit's own parameters explain. The residual is the normal score of the data's
rank among what is left. If the model is right, that rank is uniform, however poor the regression.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError
from sbeb_mixed.analysis import repeated_studies
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.model.model import Model
from sbeb_mixed.state import FitState

RUNS_IN_ALL = 200_000
# For each unit.
FEWEST_RUNS = 100
MOST_RUNS = 500
RUNS_A_REGRESSOR = 10
NODES = (np.arange(32) + 0.5) / 32  # quantiles, over which a prediction is averaged


def residual_table(state: FitState, runs: int | None, with_inputs: bool, rng: Rng) -> pd.DataFrame:
    state.engine.require_code("residuals()", simulator=True)
    data = state.model.data
    model = as_table(state.model, "residuals()")
    table = model.table
    runs = runs or int(np.clip(RUNS_IN_ALL // len(data.labels), FEWEST_RUNS, MOST_RUNS))
    predicted, residual = _of_all_cells(state, model, runs, rng)
    rows, columns = np.nonzero(~np.isnan(table.observed))
    units = np.searchsorted(table.starts, rows, side="right") - 1
    steps = rows - table.starts[units]
    names = np.array(table.columns, object)[columns]
    if table.layout.texts and not data.is_table:  # a wide DataFrame's own columns
        names = np.array(data.columns, object)[steps]
        steps = np.zeros_like(steps)
    found = {
        "unit": pd.Series(data.labels).to_numpy()[units],
        "row": steps,
        "column": names,
        "observed": table.observed[rows, columns],
        "predicted": predicted,
        "residual": residual,
    }
    inputs = {}
    if with_inputs:
        for name in table.layout.inputs:
            title = f"{name}_input" if name in found else name
            inputs[title] = table.input_column(name)[rows]
    return pd.DataFrame(found | inputs)


def _of_all_cells(state: FitState, model: Model, runs: int, rng: Rng) -> Array:
    """(2, observed cells): the predictions and the residuals. `model` is the fit's, as a table."""
    parts = []
    for units in repeated_studies.in_chunks(model, np.arange(len(model.design)), runs):
        u = repeated_studies.from_population(state, units, runs, rng)
        made = repeated_studies.repeats(model, u, units, rng)
        own = model.table.subset(units)
        versions = np.concatenate([own.observed[None], made])
        for unit, x in zip(units, np.split(versions, own.starts[1:], axis=1), strict=True):
            cells = x[:, ~np.isnan(x[0])]
            cells = cells[np.isfinite(cells).all(1)]
            if len(cells) <= RUNS_A_REGRESSOR:
                label = state.model.data.labels[unit]
                raise FitError(f"Nearly all simulations of unit {label} failed.")
            blocks = math.ceil(cells.shape[1] / (len(cells) // RUNS_A_REGRESSOR))
            parts += [_of_block(block, rng) for block in np.array_split(cells, blocks, axis=1)]
    return np.hstack(parts)


def _of_block(x: Array, rng: Rng) -> Array:
    """(2, c): the prediction and the residual of x[0], given x (1 + runs, c)."""
    from scipy.stats import rankdata  # slow to import

    count, c = x.shape
    low = rankdata(x, "min", axis=0) - 1
    high = rankdata(x, "max", axis=0)
    # Ties are broken at random in what is predicted, which makes counts and choices normal too.
    y = ndtri(((low + rng.random(x.shape) * (high - low)) / count).clip(1e-6, 1 - 1e-6))
    others = ndtri((low + high) / 2 / count)
    others -= others.mean(0)
    inverse = np.linalg.inv(others.T @ others + 1e-3 * np.eye(c))
    slopes = inverse @ others.T @ y
    slopes -= inverse * np.diag(slopes) / np.diag(inverse)  # each cell, without itself
    fitted = others @ slopes
    left = y - fitted
    residual = ndtri(((left[1:] < left[0]).sum(0) + rng.random(c)) / count)
    shares = ndtr(fitted[0] + np.quantile(left, NODES, axis=0))
    places = np.minimum((shares * count).astype(int), count - 1)
    return np.stack([np.take_along_axis(np.sort(x, axis=0), places, 0).mean(0), residual])
