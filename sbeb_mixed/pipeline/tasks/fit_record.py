"""What a run keeps of the result of `task.fit`, beyond its estimates."""

import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sbeb.arrays import Rng
from sbeb.bench.estimate_record import KEPT_PRIOR_DRAWS, keep_population_rows
from sbeb.bench.record import Record
from sbeb.bench.run import Run
from sbeb.errors import InputWarning, warn
from sbeb.methods.round import Round
from sbeb.studies.base import Problem
from sbeb_mixed.analysis.bands import bands
from sbeb_mixed.analysis.convergence import wandered
from sbeb_mixed.analysis.population_table import population_rows
from sbeb_mixed.analysis.vpc import predictive_check
from sbeb_mixed.checks.verdict import FEWEST_UNITS
from sbeb_mixed.pipeline.tasks.as_fit import as_fit
from sbeb_mixed.result import Fit

# The residuals take this many rounds' worth of simulations, within these limits for a unit.
RESIDUALS_ROUNDS = 15
RUNS_A_UNIT = (40, 200)


def keep_fit(fit: Fit, run: Run, problem: Problem, record: Record, rng: Rng) -> None:
    state = fit.state
    bounds = state.model.bounds
    natural = problem.natural or np.asarray
    record.arrays["prior"] = natural(fit.sample_prior(KEPT_PRIOR_DRAWS))
    record.arrays["start"] = natural(bounds.to_natural(state.spec.start[:KEPT_PRIOR_DRAWS]))
    keep_population_rows(population_rows(state), fit.names, bounds, problem, record)
    if fit.settings.rounds:
        lost = wandered(state)
        record.metrics |= {"converged": fit.converged and not lost, "wandered": bool(lost)}
    if problem.columns is not None:
        _keep_table_fit(fit, run, record, rng)
    if run.check:
        _keep_check(fit, record)


def keep_round(last: Round, run: Run, problem: Problem, record: Record, rng: Rng) -> None:
    """What the library adds to the paper's method: standard errors, and any check."""
    fit = as_fit(last, problem, rng)
    rows = population_rows(fit.state)
    keep_population_rows(rows, fit.names, fit.state.model.bounds, problem, record)
    if run.check:
        _keep_check(fit, record)


def _keep_check(fit: Fit, record: Record) -> None:
    if len(fit.state.population.units) < FEWEST_UNITS:
        warn(f"This fit is not checked: check() needs at least {FEWEST_UNITS} units.", InputWarning)
        return
    check = fit.check()
    print(check)
    record.problems = check.problems
    record.model_problems = check.model_problems
    record.metrics |= {
        "check_ok": check.ok,
        "check_c2st": check.c2st,
        "check_identified": check.identified,
        "check_computation_ok": check.computation_ok,
        "check_model_ok": check.model_ok,
    }


def _keep_table_fit(fit: Fit, run: Run, record: Record, rng: Rng) -> None:
    """The arrays `fit`, which is a saved fit's bytes, and `residuals`; and the `details`."""
    record.units = list(map(str, fit.units))
    record.details["options"] = run.options
    record.details["reading"] = [*fit.reading, *(f"Note: {text}" for text in fit.notes)]
    record.details["bands"] = bands(fit.state, None, None, rng)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit")
        fit.save(path)
        record.arrays["fit"] = np.frombuffer(path.read_bytes(), np.uint8)
    if fit.encoder == "rows":
        record.details["likelihood"] = asdict(fit.likelihood)
    if not run.options.get("residuals_and_vpc"):
        return
    runs = RESIDUALS_ROUNDS * fit.state.spec.settings.simulations // len(fit.units)
    table = fit.residuals(int(np.clip(runs, *RUNS_A_UNIT)))
    texts = {name: table[name].to_numpy(str).dtype for name in ("unit", "column")}
    record.arrays["residuals"] = table.to_records(index=False, column_dtypes=texts)
    record.details["vpc"] = predictive_check(
        fit.state, run.options["vpc_x"], run.options["vpc_by"], rng
    )
