"""`sbeb.fit` on a study's problem."""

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
    if problem.columns is None:
        result = fit(
            problem.simulator, problem.prior, problem.observed, problem.inputs, **arguments
        )
    else:
        arguments |= problem.columns
        result = fit_table(problem.simulator, problem.prior, problem.observed, **arguments)
    return _in_order(result, problem)


def _in_order(result: Fit, problem: Problem) -> Fit:
    if not problem.interchangeable:
        return result
    state = result.state
    return Fit(state.renamed(problem.names_by_size(state.estimate.normal.means[0])))
