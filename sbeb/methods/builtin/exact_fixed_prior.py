"""The exact posterior under the fixed prior: `fixed_prior` with no network."""

from typing import Any

from pydantic import PositiveInt

from sbeb.arrays import Array, Rng
from sbeb.methods.exact.posteriors import PARTICLES, exact_posteriors
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import ReferenceTask

label = "Exact fixed prior"
needs = "log_likelihood"


def used_settings(settings: MethodSettings) -> dict[str, Any]:
    return {}


def run(task: ReferenceTask, rng: Rng, particles: PositiveInt = PARTICLES) -> Array:
    return exact_posteriors(task, task.prior, task.sample_prior, particles, rng).draws(rng)
