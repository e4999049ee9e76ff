"""Algorithm 1, from the true prior. Simulation studies only."""

from collections.abc import Iterator

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings, one_round
from sbeb.methods.task import ReferenceTask
from sbeb.studies.base import Estimate

label = "Oracle"
returns_fit = True
needs = "true_prior"
used_settings = one_round


def run(task: ReferenceTask, rng: Rng, settings: MethodSettings) -> Iterator[Estimate] | Estimate:
    from sbeb.methods import paper  # torch is slow to import

    return paper.run_from(task.true_prior, task, settings, rng)
