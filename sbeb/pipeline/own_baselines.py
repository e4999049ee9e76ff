"""A user's study may bring its own `per_unit` or `persistence`, in fields of its `Problem`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sbeb.arrays import Array, Rng
from sbeb.methods import Method, Task
from sbeb.methods.task import Ledger
from sbeb.studies.base import Problem


@dataclass(frozen=True)
class Scored:
    """The result of a method that fits no parameters."""

    metrics: dict[str, float]


def own_baseline(method: Method, problem: Problem, ledger: Ledger) -> Callable[..., Any] | None:
    """The function that takes the place of the method's `run`, if the study has one."""
    if not method.is_built_in:
        return None
    if method.name == "persistence" and method.name in problem.forecasts:
        return lambda task, rng: Scored(problem.forecasts[method.name]())
    fit_each_unit = problem.per_unit
    if method.name != "per_unit" or fit_each_unit is None:
        return None

    def run(task: Task, rng: Rng) -> Array:
        if problem.per_unit_simulations is not None:
            ledger.simulations = problem.per_unit_simulations(task.budget)
        return fit_each_unit(task.budget, rng)

    return run
