"""`sbeb.fit` on a study's problem."""

from dataclasses import replace
from typing import Any

from sbeb.inference.api import fit
from sbeb.inference.result import Fit
from sbeb.inference.settings import Settings
from sbeb.studies.base import Problem


def fit_problem(problem: Problem, encoding: str = "best", **arguments: Any) -> Fit:
    """`arguments` are the further ones of `sbeb.fit`."""
    given = {key: value for key, value in arguments.items() if key in Settings.model_fields}
    settings = Settings.checked(given).resolved(len(problem.parameters))
    if settings.rounds and settings.population != "averaged":
        arguments |= {key: getattr(problem, key) for key in ("covariates", "effects", "shared")}
    result = fit(
        problem.simulator,
        problem.prior,
        problem.observed,
        problem.inputs,
        problem.bounds,
        names=problem.parameters,
        progress=False,
        summary=problem.best_summary
        if encoding == "best" and problem.best_summary
        else problem.summary,
        **arguments,
    )
    return _in_order(result, list(problem.interchangeable))


def _in_order(result: Fit, interchangeable: list[str]) -> Fit:
    """Hand out the `interchangeable` names again, from the largest mean down."""
    names, state = result.names, result.state
    places = sorted(
        map(names.index, interchangeable), key=lambda j: -state.estimate.normal.means[0, j]
    )
    for place, name in zip(places, interchangeable, strict=True):
        names[place] = name
    return Fit(replace(state, model=replace(state.model, names=names))) if places else result
