"""What the benchmarks share."""

import time
from functools import partial
from typing import Any

from sbeb.inference.api import fit
from sbeb.inference.result import Fit
from sbeb.studies.base import Problem


def timed_fit(problem: Problem, seed: int, **settings: Any) -> tuple[Fit, float]:
    """`sbeb_plus` on one thread, and its seconds with the simulations but without the imports."""
    arguments = (problem.simulator, problem.prior, problem.observed, problem.inputs, problem.bounds)
    run = partial(fit, *arguments, summary=problem.best_summary, progress=False, seed=seed)
    run(rounds=0, simulations=20, steps=1)  # loads the compiled simulator
    started = time.perf_counter()
    result = run(**settings)
    return result, time.perf_counter() - started
