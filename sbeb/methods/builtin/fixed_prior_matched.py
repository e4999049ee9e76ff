"""`fixed_prior` with as many simulations as `sbeb`. Its estimates stay within a uniform prior's
limits.
"""

from collections.abc import Iterator

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings, one_matched_round
from sbeb.methods.task import Task
from sbeb.studies.base import Confined, Estimate

label = "Fixed prior, matched"
returns_fit = True
used_settings = one_matched_round


def run(task: Task, rng: Rng, settings: MethodSettings) -> Iterator[Estimate] | Estimate:
    from sbeb.methods import paper  # torch is slow to import

    result = paper.run_from(task.prior, task, settings, rng)
    if task.support is None or not isinstance(result, Iterator):
        return result
    return (Confined(estimate, task.support) for estimate in result)
