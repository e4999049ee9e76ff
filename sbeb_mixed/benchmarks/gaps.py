"""`sbeb.fit`, untuned, with 30% of the cells missing at random, over the Bayes rule."""

from typing import Any

import numpy as np
from scipy import stats

from sbeb.bench.scoring import generator
from sbeb.simulators.static import LOADINGS
from sbeb_mixed.api import fit
from sbeb_mixed.benchmarks.timing import in_parallel

PROBLEMS = {"one mean, 8 cells": np.ones((1, 8)), "3 parameters, 10 cells": LOADINGS.T}
UNITS = 1000
MISSING = 0.3  # the share of the cells


def case(name: str, seed: int) -> dict[str, Any]:
    """z ~ N(1, I) and x = z A + N(0, I)."""
    loadings = PROBLEMS[name]
    rng = generator(name, seed)
    z = rng.normal(1, 1, (UNITS, len(loadings)))
    x = rng.normal(z @ loadings)
    seen = rng.random(x.shape) > MISSING
    kept = seen.sum(1) > 0
    z = z[kept]
    x = x[kept]
    seen = seen[kept]
    start = stats.norm(np.zeros(len(loadings)), 3)
    observed = np.where(seen, x, np.nan)
    result = fit(
        lambda z, rng: rng.normal(z @ loadings), start, observed, seed=seed, progress=False
    )
    precisions = (loadings * seen[:, None]) @ loadings.T + np.eye(len(loadings))
    exact = np.linalg.solve(precisions, ((x * seen) @ loadings.T + 1)[..., None])[..., 0]
    error = np.mean((result.posterior_mean() - z) ** 2) / np.mean((exact - z) ** 2)
    return {"problem": name, "seed": seed, "error_over_bayes": error}


def run() -> list[dict[str, Any]]:
    return in_parallel(case, [(name, seed) for name in PROBLEMS for seed in range(5)])
