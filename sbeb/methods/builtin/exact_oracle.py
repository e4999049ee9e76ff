"""The exact posterior under the true prior, which has the least error that any method can have."""

from typing import Any

from pydantic import PositiveInt

from sbeb.arrays import Array, Rng
from sbeb.methods.exact.posteriors import PARTICLES, exact_posteriors
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import ReferenceTask

label = "Exact oracle"
needs = ("log_likelihood", "true_prior")


def used_settings(settings: MethodSettings) -> dict[str, Any]:
    return {}


def run(task: ReferenceTask, rng: Rng, particles: PositiveInt = PARTICLES) -> Array:
    posteriors = exact_posteriors(task, task.true_prior, task.sample_true_prior, particles, rng)
    return posteriors.draws(rng)
