"""`fixed_prior` with all of `sbeb`'s simulations, held inside a `Uniform` prior's box."""

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings, one_matched_round
from sbeb.methods.task import Task
from sbeb.studies.base import Confined, Estimate

label = "Fixed prior, matched"
returns_fit = True
used_settings = one_matched_round


def run(task: Task, rng: Rng, settings: MethodSettings) -> Estimate:
    fit = task.fit(settings, rng)
    return fit if task.support is None else Confined(fit, task.support)
