"""How well the learned population predicts the data, where there is no truth to compare with."""

import numpy as np

from sbeb.arrays import Rng
from sbeb.inference.fitting.state import FitState
from sbeb.inference.inputs.randomness import seeded_globals
from sbeb.inference.inputs.table import TableData
from sbeb.inference.population.structure import evenly

PAIRS = 2000


def population_crps(state: FitState, rng: Rng) -> float:
    """The mean over a table's units of their cells' E|X - y| - E|X - X'| / 2, in each column's SDs.

    X and X' are simulated from the population, given the unit's inputs and covariates but not its
    data y. It is a proper score, so a population that is too narrow gains nothing.
    """
    model, data = state.model, state.model.data
    assert isinstance(data, TableData)
    units = evenly(np.arange(len(data.labels)), PAIRS, rng).repeat(2)
    u = state.draw_population(model.design[units], rng)
    z, sd, scores = model.bounds.to_natural(u), np.nanstd(data.observed, axis=0), []
    with seeded_globals(rng, state.job.settings.threads):
        runs = [list(model.runs(z[half::2], units[::2], rng)) for half in range(2)]
    for (part, first), (_, second) in zip(*runs, strict=True):
        y = data.padded(data.observed, units[::2][part])
        a, b = (x.reshape(y.shape).astype(float) for x in (first, second))
        with np.errstate(invalid="ignore"):
            cells = (np.abs(a - y) + np.abs(b - y) - np.abs(a - b)) / 2 / np.where(sd > 0, sd, 1)
        counts = np.isfinite(cells).sum((1, 2))
        scores.append(
            np.where(np.isfinite(cells), cells, 0).sum((1, 2))[counts > 0] / counts[counts > 0]
        )
    return float(np.concatenate(scores).mean())
