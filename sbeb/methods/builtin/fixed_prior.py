"""Algorithm 1, from the fixed prior."""

from collections.abc import Iterator

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings, one_round
from sbeb.methods.task import Task
from sbeb.studies.base import Estimate

label = "Fixed prior"
returns_fit = True
used_settings = one_round


def run(task: Task, rng: Rng, settings: MethodSettings) -> Iterator[Estimate] | Estimate:
    from sbeb.methods import paper  # torch is slow to import

    return paper.run_from(task.prior, task, settings, rng)
