"""Do the network's intervals hold the parameters of fresh simulations?"""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.inference.fitting.state import FitState

LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
NINETY = list(LEVELS).index(0.9)
POSTERIOR_DRAWS = 400
LOWEST_COVERAGE = 0.8


def coverage_by_level(state: FitState, pairs: Simulations, rng: Rng) -> Array:
    """(levels, d). The truth is in a central interval of level c if its rank has |2r - 1| <= c."""
    q = state.posteriors
    draws = q.network.sample(POSTERIOR_DRAWS, q.scaler(pairs.features), rng)
    ranks = ((draws < pairs.u).sum(0) + rng.random(pairs.u.shape)) / (POSTERIOR_DRAWS + 1)
    return np.asarray((np.abs(2 * ranks - 1) <= LEVELS[:, None, None]).mean(1))


def problems(state: FitState, by_level: Array) -> list[str]:
    coverage = by_level[NINETY]
    if coverage.min() >= LOWEST_COVERAGE:
        return []
    return [
        f"90% intervals of '{state.model.names[coverage.argmin()]}' cover only "
        f"{coverage.min():.0%}. Use more simulations, or a richer posterior ('mixture' or 'flow')."
    ]
