"""How the time of a fit grows with ten times the units, and ten times the simulations."""

import time
from typing import Any

import numpy as np

from sbeb.bench.scoring import generator
from sbeb.studies.linear_gaussian import LinearGaussian
from sbeb_mixed.benchmarks.timing import timed_fit

SIZES = [(500, 400), (5000, 400), (500, 4000), (5000, 4000)]
SEEDS = (0, 1, 2)


def run() -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for units, simulations in SIZES:
        seconds = []
        for seed in SEEDS:
            problem = LinearGaussian(units=units).problem(None, generator("scaling", seed))
            # The automatic family changes with the budget, which would blur the comparison.
            fit, fitting = timed_fit(problem, seed, simulations=simulations, posterior="full")
            started = time.perf_counter()
            fit.sample_posterior(1000)
            seconds.append(fitting + time.perf_counter() - started)
        mean = float(np.mean(seconds))
        ratio = mean / rows[0]["seconds"] if rows else 1.0
        rows.append({"units": units, "simulations": simulations, "seconds": mean, "ratio": ratio})
    return rows
