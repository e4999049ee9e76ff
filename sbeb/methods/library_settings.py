"""The library's settings, on the paper's method. Each loads the library only if it is turned on."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task

if TYPE_CHECKING:  # torch is slow to import
    from sbeb.core.priors import AveragedPrior, Prior


def needs_fit(task: Task, settings: MethodSettings) -> bool:
    """Whether the whole run is the library's, which alone reads a long table or has a density."""
    return task.is_table or settings.resolved(len(task.names)).population != "averaged"


def adjusted(
    average: "AveragedPrior", last: Simulations, start: Array, settings: MethodSettings
) -> "Prior":
    if not (settings.widening or settings.smoothing or settings.shrinkage):
        return average
    from sbeb.inference.npe.averaged_prior import AdjustedAverage

    return AdjustedAverage(average.posteriors, last, start, settings)


def outliers(settings: MethodSettings) -> Callable[[Array], Array] | None:
    if not settings.set_outliers_aside:
        return None
    from sbeb.inference.npe.outliers import far_outliers

    return far_outliers


def after_test_of_noise(start: Array, task: Task, settings: MethodSettings, rng: Rng) -> Array:
    """The starting draws (B, d), less as many as the test spends."""
    if not settings.expect_noise:
        return start
    from sbeb.inference.model import noise

    task.test_noise(start, rng)
    return noise.left_after_test(start)
