"""How well the learned population predicts the data, where there is no truth to compare with."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.model.model import Model
from sbeb_mixed.population.structure import evenly

if TYPE_CHECKING:  # it imports torch
    from sbeb_mixed.state import FitState

PAIRS = 2000


def population_crps(state: "FitState", rng: Rng) -> float:
    """Of a fit's population, under each unit's covariates."""
    model = state.model

    def draw(units: Array) -> Array:
        return model.bounds.to_natural(state.population.draw(model.design[units], rng))

    return crps(model, draw, state.spec.settings.threads, rng)


def crps(model: Model, draw: Callable[[Array], Array], threads: int, rng: Rng) -> float:
    """The mean over a table's units of their cells' E|X - y| - E|X - X'| / 2, in each column's SDs.

    X and X' are simulated from the population, given the unit's inputs but not its data y. It is a
    proper score, so a population that is too narrow gains nothing. `draw` gives the population's
    z (B, d) for units (B,).
    """
    data = model.table
    units = evenly(np.arange(len(data.labels)), PAIRS, rng).repeat(2)
    z = draw(units)
    sd = np.nanstd(data.observed, axis=0)
    scores = []
    with seeded_globals(rng, threads):
        runs = [list(model.runs(z[half::2], units[::2], rng)) for half in range(2)]
    for (part, first), (_, second) in zip(*runs, strict=True):
        y = data.padded(data.observed, units[::2][part])
        a, b = (x.reshape(y.shape).astype(float) for x in (first, second))
        with np.errstate(invalid="ignore"):
            cells = (np.abs(a - y) + np.abs(b - y) - np.abs(a - b)) / 2 / np.where(sd > 0, sd, 1)
        counts = np.isfinite(cells).sum((1, 2))
        totals = np.where(np.isfinite(cells), cells, 0).sum((1, 2))
        scores.append(totals[counts > 0] / counts[counts > 0])
    return float(np.concatenate(scores).mean())
