"""`oracle` with all of `sbeb`'s simulations."""

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings, one_matched_round
from sbeb.methods.task import ReferenceTask
from sbeb.studies.base import Estimate

label = "Oracle, matched"
returns_fit = True
needs = "true_prior"
used_settings = one_matched_round


def run(task: ReferenceTask, rng: Rng, settings: MethodSettings) -> Estimate:
    return task.fit(settings, rng, task.true_prior)
