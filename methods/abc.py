"""Rejection ABC: a unit's posterior is the draws whose simulations came nearest to its data."""

import numpy as np
from scipy.spatial import KDTree

from sbeb.arrays import Array, Rng
from sbeb.methods import Task

label = "Rejection ABC"


def run(task: Task, rng: Rng, keep: int = 50) -> Array:
    """Returns (keep, n, d) draws. All units share one set of simulations from the fixed prior."""
    z = task.sample_prior(task.budget)
    x = task.simulate(z)

    worked = np.isfinite(x).all(axis=1)
    z = z[worked]
    x = x[worked]
    if not 1 <= keep <= len(z):
        raise ValueError(f"keep is {keep}, and there are {len(z)} simulations to choose from.")

    # Each feature counts in its own SDs. One that never varies counts for nothing.
    sd = x.std(axis=0)
    sd[sd == 0] = np.inf
    _, nearest = KDTree(x / sd).query(task.observed / sd, k=range(1, keep + 1))
    return np.asarray(z[nearest.T])
