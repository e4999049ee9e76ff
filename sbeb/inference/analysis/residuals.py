"""Residuals from simulations alone, which are standard normal for any kind of data.

A unit's data are set among simulations of its design from the population, and all are treated
alike. Each cell's values become normal scores. Those are regressed on the unit's other cells, which
takes out what the unit's own parameters explain. The residual is the normal score of the data's
rank among what is left. If the model is right, that rank is uniform, however poor the regression.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError
from sbeb.inference.analysis import repeats as studies
from sbeb.inference.model.long_form import as_table
from sbeb.inference.state import FitState

RUNS_IN_ALL, FEWEST_RUNS, MOST_RUNS = 200_000, 100, 500  # the latter two are for each unit
RUNS_A_REGRESSOR = 10
NODES = (np.arange(32) + 0.5) / 32  # quantiles, over which a prediction is averaged


def residual_table(state: FitState, runs: int | None, with_inputs: bool, rng: Rng) -> pd.DataFrame:
    state.require_code("residuals()", simulator=True)
    model, data = as_table(state.model, "residuals()"), state.model.data
    table, n = model.table, len(data.labels)
    runs = runs or int(np.clip(RUNS_IN_ALL // n, FEWEST_RUNS, MOST_RUNS))
    parts = []
    for units in studies.in_chunks(model, np.arange(n), runs):
        made = studies.repeats(model, studies.from_population(state, units, runs, rng), units, rng)
        own = table.subset(units)
        everything, cuts = np.concatenate([own.observed[None], made]), own.starts[1:]
        for unit, x in zip(units, np.split(everything, cuts, axis=1), strict=True):
            cells = x[:, ~np.isnan(x[0])]
            cells = cells[np.isfinite(cells).all(1)]
            if len(cells) <= RUNS_A_REGRESSOR:
                raise FitError(f"Nearly all simulations of unit {data.labels[unit]} failed.")
            blocks = -(-cells.shape[1] // (len(cells) // RUNS_A_REGRESSOR))
            parts += [_of_block(block, rng) for block in np.array_split(cells, blocks, axis=1)]
    rows, columns = np.nonzero(~np.isnan(table.observed))
    units = np.searchsorted(table.starts, rows, side="right") - 1
    observed, names = table.observed[rows, columns], np.array(table.columns, object)[columns]
    inputs = {name: table.input_column(name)[rows] for name in table.layout.inputs if with_inputs}
    rows = rows - table.starts[units]
    if table.layout.texts and not data.is_table:  # a wide DataFrame's own columns
        names, rows = np.array(data.columns, object)[rows], 0 * rows
    predicted, residual = np.hstack(parts)
    found = {"unit": pd.Series(data.labels).to_numpy()[units], "row": rows, "column": names}
    found |= {"observed": observed, "predicted": predicted, "residual": residual}
    return pd.DataFrame(
        found | {name + "_input" * (name in found): v for name, v in inputs.items()}
    )


def _of_block(x: Array, rng: Rng) -> Array:
    """(2, c): the prediction and the residual of x[0], given x (1 + runs, c)."""
    from scipy.stats import rankdata  # slow to import

    count, c = x.shape
    low, high = rankdata(x, "min", axis=0) - 1, rankdata(x, "max", axis=0)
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
