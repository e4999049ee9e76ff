"""A simulator that computes for 5 ms a run, on one worker and on two."""

import time
from typing import Any

import numpy as np
from scipy import stats

from sbeb.arrays import Array, Rng
from sbeb_mixed.api import fit
from sbeb_mixed.model.batching import batched

SECONDS_A_RUN = 0.005
BUDGET: dict[str, Any] = {"rounds": 5, "simulations": 2000}


def run() -> list[dict[str, Any]]:
    # Local, so that it travels whole, as one in a script does, and a worker imports little.
    def simulate(z: Array, rng: Rng) -> Array:
        end = time.process_time() + SECONDS_A_RUN
        while time.process_time() < end:
            pass
        return rng.normal(z, 0.5)

    observed = np.random.default_rng(0).normal(1, 1, 300)
    start = stats.norm(0, 3)
    fit(batched(simulate), start, observed, rounds=1, simulations=20, progress=False)  # the imports
    rows: list[dict[str, Any]] = []
    for workers in (1, 2):
        started = time.perf_counter()
        result = fit(batched(simulate), start, observed, workers=workers, progress=False, **BUDGET)
        seconds = time.perf_counter() - started
        means = result.posterior_mean()
        if workers == 1:
            alone = seconds
            expected = means
        row = {"workers": workers, "seconds": seconds, "speedup": alone / seconds}
        rows.append(row | {"same_fit": np.array_equal(means, expected)})
    return rows
