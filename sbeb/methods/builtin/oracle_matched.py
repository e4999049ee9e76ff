"""`oracle` with all of `sbeb`'s simulations."""

from collections.abc import Iterator

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings, one_matched_round
from sbeb.methods.task import ReferenceTask
from sbeb.studies.base import Estimate

label = "Oracle, matched"
returns_fit = True
needs = "true_prior"
used_settings = one_matched_round


def run(task: ReferenceTask, rng: Rng, settings: MethodSettings) -> Iterator[Estimate] | Estimate:
    from sbeb.methods import paper  # torch is slow to import

    return paper.run_from(task.true_prior, task, settings, rng)
