"""Algorithm 1, from the fixed prior."""

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings, one_round
from sbeb.methods.task import Task
from sbeb.studies.base import Estimate

label = "Fixed prior"
returns_fit = True
used_settings = one_round


def run(task: Task, rng: Rng, settings: MethodSettings) -> Estimate:
    return task.fit(settings, rng)
