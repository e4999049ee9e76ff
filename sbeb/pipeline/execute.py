"""Computes one run."""

import json
import math
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError, InputError, InputWarning, warn
from sbeb.files import sha256_of
from sbeb.inference.settings import Settings
from sbeb.methods import METHODS
from sbeb.pipeline.catalogue import study_class
from sbeb.pipeline.record import Record
from sbeb.pipeline.run import Run
from sbeb.studies.base import Confined, Estimate, PointEstimate, Problem

KEPT_PRIOR_DRAWS = 1000
MOST_SCORED_ROUNDS = 40
DRAWS_IN_MEMORY = 5_000_000


def generator(*identity: object) -> Rng:
    """A generator that depends on `identity` alone, never on job order or on the machine."""
    return np.random.default_rng([zlib.crc32(json.dumps(part).encode()) for part in identity])


def execute(run: Run) -> Record:
    try:
        with _kept_warnings() as caught:
            record = _execute(run)
    except FitError as error:
        if not run.count_failures:
            raise
        print(f"Counted as failed: {error}")
        return Record({"failed": 1.0})
    record.warnings = caught
    if run.count_failures:
        record.metrics["failed"] = 0.0
    return record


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


def _execute(run: Run) -> Record:
    started = time.perf_counter()
    study = study_class(run.study, run.study_file).checked(run.options)
    # Every method, R and sweep value of a seed sees the same units.
    problem = study.problem(run.length, generator(run.study, run.seed))
    if run.data_file and sha256_of(run.data_file) != run.data_sha256:
        raise InputError(f"{run.data_file} changed while the workflow ran. Run it again.")
    rng = generator(run.study, run.method, run.length, run.seed)
    method, record = METHODS[run.method], Record({})
    if method.kind == "forecast":
        record.metrics = problem.forecasts[run.method]()
    else:
        if method.kind == "network":
            estimate = _fit_network(run, problem, record, rng)
            if method.confined and problem.support is not None:
                estimate = Confined(estimate, problem.support)
        else:
            estimate = _fit_each_unit(run, problem, record, rng)
        record.metrics = problem.score(estimate, rng, True) | record.metrics
        _describe(estimate, problem, record)
    if run.length is not None:
        record.metrics |= {"units": len(problem.observed), "units_left_out": problem.units_left_out}
    record.metrics = {name: float(value) for name, value in record.metrics.items()}
    if not math.isfinite(record.metrics.get(study.metric, math.nan)):
        raise FitError(f"The score has no finite '{study.metric}': {record.metrics}.")
    if record.rounds:
        record.rounds[-1]["score"] = record.metrics[study.metric]
    record.costs["total_seconds"] = time.perf_counter() - started
    return record


def _fit_each_unit(run: Run, problem: Problem, record: Record, rng: Rng) -> Estimate:
    if problem.per_unit is None:
        raise InputError(f"{run.study} lists per_unit as a baseline, but its problem has none.")
    budget = Settings(**run.settings).resolved(len(problem.parameters))
    allowed = (budget.rounds + 1) * (budget.simulations or 0)
    if problem.per_unit_simulations is not None:
        record.simulations = problem.per_unit_simulations(allowed)
    return PointEstimate(problem.per_unit(allowed, rng))


def _fit_network(run: Run, problem: Problem, record: Record, rng: Rng) -> Estimate:
    # torch is slow to import, and baselines do without it.
    from sbeb.inference.analysis.checks.convergence import wandered
    from sbeb.inference.analysis.checks.verdict import FEWEST_UNITS
    from sbeb.inference.analysis.population_table import population_rows
    from sbeb.pipeline.table_fit import keep_table_fit
    from sbeb.studies.fitting import fit_problem

    if METHODS[run.method].needs == "oracle":
        problem = replace(problem, prior=problem.true_prior)
    study = study_class(run.study, run.study_file)
    every = math.ceil(run.settings["rounds"] / MOST_SCORED_ROUNDS) or 1
    seed, scoring_rng = int(rng.integers(2**63)), rng.spawn(1)[0]
    scores: list[float] = []
    scoring_seconds = 0.0

    def score_round(estimate: Any) -> None:
        nonlocal scoring_seconds
        started = time.perf_counter()
        del scores[len(estimate.state.records) - 1 :]  # a table's rounds may start over
        # The last round gets the run's own score.
        due = len(scores) % every == 0 and len(scores) < run.settings["rounds"]
        metrics = (
            problem.score(estimate, scoring_rng, False) if due and study.scored_by_round else {}
        )
        scores.append(float(metrics.get(study.metric, math.nan)))
        scoring_seconds += time.perf_counter() - started

    started = time.perf_counter()
    result = fit_problem(problem, seed=seed, on_round=score_round, **run.settings)
    record.costs["fit_seconds"] = time.perf_counter() - started - scoring_seconds
    rounds = result.state.records
    record.simulations = int(sum(row["simulations"] for row in rounds))
    record.rounds = [{**row, "score": score} for row, score in zip(rounds, scores, strict=True)]
    natural = problem.natural or np.asarray
    record.arrays["prior"] = natural(result.sample_prior(KEPT_PRIOR_DRAWS))
    start = result.state.model.bounds.to_natural(result.state.job.start[:KEPT_PRIOR_DRAWS])
    record.arrays["start"] = natural(start)
    record.population = population_rows(result.state)
    record.parameters = result.names
    links = zip(result.state.model.bounds.links, result.names, strict=True)
    record.scales = [link.format(name) for link, name in links]
    if problem.score_population is not None:
        record.metrics |= problem.score_population(record.population)
    if run.settings["rounds"]:
        lost = wandered(result.state)
        record.metrics |= {"converged": result.converged and not lost, "wandered": bool(lost)}
    if problem.columns is not None:
        keep_table_fit(result, run, record, scoring_rng)
    if run.check and len(result.state.posteriors.units) < FEWEST_UNITS:
        warn(f"This fit is not checked: check() needs at least {FEWEST_UNITS} units.", InputWarning)
    elif run.check:
        check = result.check()
        print(check)
        record.problems, record.model_problems = check.problems, check.model_problems
        record.metrics |= {"check_ok": check.ok, "check_c2st": check.c2st}
        record.metrics["check_identified"] = check.identified
        record.metrics["check_computation_ok"] = check.computation_ok
        record.metrics["check_model_ok"] = check.model_ok
    return result


def _describe(estimate: Estimate, problem: Problem, record: Record) -> None:
    """Each unit's posterior mean, SD and central 90% interval, on the natural scale."""
    natural: Callable[[Array], Array] = problem.natural or np.asarray
    n, d = len(record.units or problem.observed), len(problem.parameters)
    record.parameters = record.parameters or problem.parameters
    record.units = record.units or problem.units or [str(i + 1) for i in range(n)]
    if isinstance(estimate, PointEstimate):
        statistics = [natural(estimate.z), *np.full((3, n, d), np.nan)]
    else:
        draws = natural(
            estimate.sample_posterior(int(np.clip(DRAWS_IN_MEMORY // (n * d), 20, 1000)))
        )
        # Sorted, and side by side in memory, a unit's draws give their quantiles far sooner.
        ordered = np.moveaxis(draws, 0, -1).copy()
        ordered.sort()
        ends = np.quantile(ordered, [0.05, 0.95], axis=-1, overwrite_input=True)
        statistics = [draws.mean(0), draws.std(0), *ends]
    record.arrays["units"] = np.stack(statistics)
    if record.arrays["units"].shape[1:] != (len(record.units), d):
        raise InputError(
            f"The study names {len(record.units)} units and {d} parameters, but the estimates "
            f"have shape {record.arrays['units'].shape[1:]}."
        )
