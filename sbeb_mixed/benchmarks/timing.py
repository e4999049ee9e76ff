"""What the benchmarks share."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from sbeb.studies.base import Problem
from sbeb_mixed.pipeline.tasks.fitting import fit_problem
from sbeb_mixed.result import Fit


def timed_fit(problem: Problem, seed: int, **settings: Any) -> tuple[Fit, float]:
    """`sbeb.fit` on one thread, and its seconds with the simulations but without the imports."""
    # This loads the compiled simulator, and the libraries that are imported on first use.
    fit_problem(problem, rounds=0, simulations=20, steps=1).population_table()
    started = time.perf_counter()
    result = fit_problem(problem, seed=seed, **settings)
    return result, time.perf_counter() - started


def in_parallel(function: Callable[..., Any], cases: Sequence[tuple[Any, ...]]) -> list[Any]:
    """On all cores, for what is not timed."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *zip(*cases, strict=True)))
