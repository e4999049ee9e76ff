"""Runs a method on a problem, and records its scores and estimates."""

import json
import math
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from sbeb import library
from sbeb.arrays import Rng
from sbeb.bench.estimate_record import (
    keep_population,
    keep_prior_distance,
    keep_units,
    warn_if_out_of_bounds,
)
from sbeb.bench.method_call import MethodCall
from sbeb.bench.record import Record
from sbeb.bench.round_record import keep_last_round
from sbeb.bench.run import Run
from sbeb.errors import FitError, InputError, InputWarning, warn
from sbeb.methods import Method
from sbeb.methods.estimates import Scored
from sbeb.model.randomness import seeded_globals
from sbeb.studies.base import Estimate, PointEstimate, Problem, Study


def generator(*identity: object) -> Rng:
    """A generator that depends on `identity` alone, never on job order or on the machine."""
    return np.random.default_rng([zlib.crc32(json.dumps(part).encode()) for part in identity])


def run_and_score(
    method: Method, run: Run, study: Study, problem: Problem
) -> tuple[Record, Estimate | None]:
    """torch's generator can be seeded only once it is imported, which takes seconds. So a method
    that shows no sign of it goes without, and is run again if it imports it after all.
    """
    if method.may_use_torch():
        import_module("torch")
    had_torch = "torch" in sys.modules
    with _kept_warnings() as caught:
        record, estimate = _run_and_score(method, run, study, problem)
    if "torch" in sys.modules and not had_torch:
        return run_and_score(method, run, study, problem)
    record.warnings = caught
    return record, estimate


@contextmanager
def _kept_warnings() -> Iterator[list[str]]:
    """The package's own are kept for the results, and all still reach the log."""
    kept: list[str] = []
    show = warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category.__module__ == InputError.__module__:
            kept.append(str(message))
        show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = keep
        yield kept


def _run_and_score(
    method: Method, run: Run, study: Study, problem: Problem
) -> tuple[Record, Estimate | None]:
    started = time.perf_counter()
    identity = (run.study, run.method, run.length, run.seed)
    rng = generator(*identity)
    # What the workflow itself draws must not move the method's random numbers.
    own_rng = generator(*identity, "workflow")
    with seeded_globals(generator(run.study, "true prior"), threads=1):
        call = MethodCall(method, run, study, problem, rng, own_rng)
    with seeded_globals(own_rng, run.settings.get("threads", 1)):
        result = call.result()
    record = Record({}, call.rounds, {"fit_seconds": call.seconds})
    record.learns_prior = method.learns_prior or len(record.rounds) > 1
    if isinstance(result, Scored):
        record.metrics = result.metrics
    else:
        with seeded_globals(own_rng, threads=1):
            _score_and_keep(result, call, record)
    record.simulations = call.simulations()
    record.likelihoods = call.ledger.likelihoods
    if run.length is not None:
        record.metrics |= {"units": len(problem.observed), "units_left_out": problem.units_left_out}
    record.metrics = {name: float(value) for name, value in record.metrics.items()}
    if not math.isfinite(record.metrics.get(study.metric, math.nan)):
        with call.error_context():
            raise FitError(f"The score has no finite '{study.metric}': {record.metrics}.")
    if record.rounds:
        _score_last_round(record, study.metric, call.seconds)
    record.costs["total_seconds"] = time.perf_counter() - started
    return record, None if isinstance(result, Scored) else result


def _score_last_round(record: Record, metric: str, seconds: float) -> None:
    """It is the run's result, so it takes the run's own scores."""
    last = record.rounds[-1]
    last["score"] = record.metrics[metric]
    last["prior_distance"] = record.metrics.get("prior_distance", math.nan)
    last["seconds"] = seconds


def _score_and_keep(estimate: Estimate, call: MethodCall, record: Record) -> None:
    run = call.run
    problem = call.problem
    if call.fit is not None:
        library.keep_fit(call.fit, run, problem, record, call.scoring_rng)
    elif call.last_round is not None:
        keep_last_round(call.last_round, call, record)
    else:
        # The spread of point estimates overstates the population's, so it is kept only for a
        # study that is about its population, or to show how the rounds moved it.
        is_wanted = call.study.shows_population() or problem.score_population is not None
        if is_wanted or record.learns_prior or not isinstance(estimate, PointEstimate):
            keep_population(estimate, problem, record, call.own_rng)
        warn_if_out_of_bounds(estimate, problem)
        if run.check:
            warn("This run is not checked: check() needs the result of task.fit.", InputWarning)
    record.metrics = problem.score(estimate, call.rng, True) | record.metrics
    keep_units(estimate, problem, record)
    if call.prior_distance is not None:
        keep_prior_distance(estimate, call.prior_distance, problem, record)
    if run.keep_draws:  # last, so that it moves no score
        natural = problem.natural or np.asarray
        record.arrays["draws"] = natural(estimate.sample_posterior(run.keep_draws))
