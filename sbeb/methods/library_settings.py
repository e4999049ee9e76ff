"""The library's settings, on the paper's method. Each loads the library only if it is turned on."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from sbeb import library
from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task

if TYPE_CHECKING:  # torch is slow to import
    from sbeb.core.priors import AveragedPrior, Prior

OFF = {
    "population": "averaged",
    "widening": 0,
    "smoothing": 0,
    "shrinkage": 0,
    "set_outliers_aside": False,
    "expect_noise": False,
    "workers": None,
    "timeout": None,
    "on_error": "raise",
}


def are_given(settings: Mapping[str, Any]) -> bool:
    """Whether any of a run's settings may load the library."""
    return any(settings.get(key, off) != off for key, off in OFF.items())


def needs_fit(task: Task, settings: MethodSettings) -> bool:
    """Whether the whole run is the library's, which alone reads a long table or has a density."""
    return task.is_table or settings.resolved(len(task.names)).population != "averaged"


def adjusted(
    average: "AveragedPrior", last: Simulations, start: Array, settings: MethodSettings
) -> "Prior":
    if not (settings.widening or settings.smoothing or settings.shrinkage):
        return average
    return library.AdjustedAverage(average.posteriors, last, start, settings)


def outliers(settings: MethodSettings) -> Callable[[Array], Array] | None:
    if not settings.set_outliers_aside:
        return None
    return library.far_outliers


def after_test_of_noise(start: Array, task: Task, settings: MethodSettings, rng: Rng) -> Array:
    """The starting draws (B, d), less as many as the test spends."""
    if not settings.expect_noise:
        return start
    task.test_noise(start, rng)
    return library.left_after_test(start)
