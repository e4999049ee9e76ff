"""Algorithm 2, with the paper's network and encodings."""

from collections.abc import Iterator

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Estimate

label = "SBEB"
returns_fit = True


def run(task: Task, rng: Rng, settings: MethodSettings) -> Iterator[Estimate] | Estimate:
    from sbeb.methods import paper  # torch is slow to import

    return paper.run_from(task.prior, task, settings, rng)
