"""`sbeb.fit` on a study's problem."""

from dataclasses import replace
from typing import Any

from sbeb.inference.api import fit, fit_table
from sbeb.inference.result import Fit
from sbeb.inference.settings import Settings
from sbeb.studies.base import Problem


def fit_problem(problem: Problem, encoding: str = "best", **arguments: Any) -> Fit:
    """`arguments` are the further ones of `sbeb.fit`."""
    given = {key: value for key, value in arguments.items() if key in Settings.model_fields}
    settings = Settings.checked(given).resolved(len(problem.parameters))
    if settings.rounds and settings.population != "averaged":
        arguments |= {key: getattr(problem, key) for key in ("covariates", "effects", "shared")}
    is_best = encoding == "best" and problem.best_summary
    arguments |= {"summary": problem.best_summary if is_best else problem.summary}
    arguments |= {"bounds": problem.bounds, "names": problem.parameters, "progress": False}
    simulator, prior, observed = problem.simulator, problem.prior, problem.observed
    if problem.columns is None:
        result = fit(simulator, prior, observed, problem.inputs, **arguments)
    else:
        result = fit_table(simulator, prior, observed, **problem.columns, **arguments)
    return _in_order(result, problem)


def _in_order(result: Fit, problem: Problem) -> Fit:
    if not problem.interchangeable:
        return result
    state = result.state
    names = problem.names_by_size(state.estimate.normal.means[0])
    job = replace(state.job, model=replace(state.model, names=names))
    return Fit(replace(state, job=job))
