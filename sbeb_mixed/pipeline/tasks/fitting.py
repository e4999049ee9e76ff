"""`sbeb.fit` on a study's problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.errors import InputError
from sbeb.model.randomness import seeded_globals
from sbeb.model.settings import Settings
from sbeb.studies.base import Problem
from sbeb_mixed.analysis import report
from sbeb_mixed.api import fit, fit_table
from sbeb_mixed.data.array_data import ArrayData
from sbeb_mixed.fitting.arguments import checked_spec
from sbeb_mixed.fitting.unfolded import fit_unfolded
from sbeb_mixed.model.model import Model
from sbeb_mixed.result import Fit
from sbeb_mixed.state import FitState


def fit_problem(
    problem: Problem, encoding: str = "best", fixed_rounds: bool = False, **arguments: Any
) -> Fit:
    """The keywords are the fields of `MethodSettings`, and the further arguments of `sbeb.fit`."""
    given = {key: value for key, value in arguments.items() if key in Settings.model_fields}
    settings = Settings.checked(given).resolved(len(problem.parameters))
    if settings.rounds and settings.population != "averaged":
        arguments |= {key: getattr(problem, key) for key in ("covariates", "effects", "shared")}
    arguments |= {"summary": problem.encoded(encoding).summary}
    arguments |= {"bounds": problem.bounds, "names": problem.parameters, "progress": False}
    if problem.columns is None:
        result = fit(
            problem.simulator, problem.prior, problem.observed, problem.inputs, **arguments
        )
    else:
        arguments |= problem.columns
        if not fixed_rounds and settings.rounds == Settings().rounds:  # a table has no budget
            arguments["rounds"] = None
        result = fit_table(problem.simulator, problem.prior, problem.observed, **arguments)
    return in_order(result, problem)


def fit_rows(
    problem: Problem,
    seed: int,
    on_round: Callable[[Fit], None] | None,
    settings: Settings,
    budget: int,
) -> Fit:
    """By the row model. A problem of arrays has no more simulations in all than `budget`."""
    if not settings.rounds or settings.population == "averaged" or settings.pairing == "same":
        raise InputError(
            "The row model needs `rounds` of 1 or more, and a population with a density: leave out "
            "`population: averaged` and `pairing: same`."
        )
    if problem.columns is not None:
        plain = replace(problem, summary=None, best_summary=None)
        own = settings.model_copy(update={"encoder": "rows"}).model_dump()
        return fit_problem(plain, seed=seed, on_round=on_round, **own)
    rng = np.random.default_rng(seed)

    def watch(state: FitState) -> None:
        if on_round is not None:
            with seeded_globals(np.random.default_rng(seed), settings.threads):
                on_round(Fit(state))

    with seeded_globals(rng, settings.threads):
        model = Model.checked(
            problem.simulator,
            problem.prior,
            ArrayData.of(problem.observed, problem.inputs),
            settings,
            rng,
            bounds=problem.bounds,
            names=problem.parameters,
            covariates=problem.covariates,
            summary=problem.best_summary or problem.summary,
        )
        spec = checked_spec(model, problem.prior, problem.effects, problem.shared, None, seed, rng)
        state = fit_unfolded(replace(spec, budget=budget), problem.row_inputs, rng, watch)
    report.warn_of(state)
    return in_order(Fit(state), problem)


class ScoredFit(Fit):
    """A study scores a method on all of its estimates, so no parameter's values are withheld."""

    @property
    def _withheld_parameters(self) -> list[int]:
        return []


def in_order(result: Fit, problem: Problem) -> Fit:
    """With the names of interchangeable parameters handed out by size."""
    state = result.state
    if problem.interchangeable:
        state = state.renamed(problem.names_by_size(state.estimate.normal.means[0]))
    return ScoredFit(state)
