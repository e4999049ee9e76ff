"""Each unit alone. Only in `choice` and `measles`.

A respondent's choices have a likelihood to maximise. A city has only summaries to match.
"""

from typing import Any

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.methods.settings import BUDGET, MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Study
from sbeb.studies.choice.per_unit import penalised_fits
from sbeb.studies.measles.per_unit import match_summaries

label = "Per unit"
# The search needs 100 candidates a city in each of its iterations, which may be more.
keeps_budget = False


def applies_to(study: type[Study]) -> bool:
    return "per_unit" in study.baselines


def used_settings(settings: MethodSettings) -> dict[str, Any]:
    return settings.model_dump(include=set(BUDGET))


def run(task: Task, rng: Rng) -> Array:
    known = task.known
    if "menus" in known:
        return penalised_fits(known["menus"], known["offered"], known["choices"], known["negative"])
    if "cases" in known:
        return match_summaries(task.simulate, task.observed, task.prior, task.budget, rng)
    raise InputError("The study lists per_unit as a baseline, but it has neither menus nor cases.")
