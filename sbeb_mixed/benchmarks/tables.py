"""`fit_table` at 1,000 and 10,000 units of 5 to 200 rows: time, memory, and error over Bayes."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sbeb.arrays import Array, Rng
from sbeb.bench.scoring import generator
from sbeb_mixed.api import fit_table
from sbeb_mixed.data.rows import Rows
from sbeb_workflow.jobs.compute import peak_megabytes

NOISE = 2.0


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    return np.asarray(z[:, :1] + z[:, 1:] * rows["x"] + NOISE * rng.standard_normal(rows.shape))


def case(units: int, encoder: Any) -> dict[str, Any]:
    """y = a + b x + N(0, 2^2), with a, b and x standard normal."""
    rng = generator("tables", units)
    z = rng.standard_normal((units, 2))
    who = np.arange(units).repeat(rng.integers(5, 201, units))
    x = rng.standard_normal(len(who))
    y = rng.normal(z[who, 0] + z[who, 1] * x, NOISE)
    table = pd.DataFrame({"unit": who, "x": x, "y": y})
    columns: dict[str, Any] = {"unit": "unit", "observed": "y", "inputs": "x", "progress": False}
    start = stats.norm([1, 1], 3)
    fit_table(simulate, start, table[:1000], rounds=0, steps=1, **columns)  # the imports
    started = time.perf_counter()
    result = fit_table(simulate, start, table, encoder=encoder, **columns)
    estimates = result.posterior_mean()
    seconds = time.perf_counter() - started

    sums = np.array([np.bincount(who, v) for v in (x**0, x, x, x * x, y, x * y)]).T / NOISE**2
    exact = np.linalg.solve(sums[:, :4].reshape(-1, 2, 2) + np.eye(2), sums[:, 4:, None])[..., 0]
    error = np.mean((estimates - z) ** 2) / np.mean((exact - z) ** 2)
    sizes = {"encoder": encoder, "units": units, "rows": len(who)}
    return sizes | {"error_over_bayes": error, "seconds": seconds, "peak_mb": peak_megabytes()}


def run() -> list[dict[str, Any]]:
    rows = []
    for encoder in ("rows", "pooled"):
        cases = []
        for units in (1000, 10_000):
            # A process each, so that the peak of memory is its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                cases.append(pool.submit(case, units, encoder).result())
        smallest = cases[0]
        rows += [row | {"ratio": row["seconds"] / smallest["seconds"]} for row in cases]
    return rows
