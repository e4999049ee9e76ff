"""The library with its default settings, and none of our own summaries."""

from collections.abc import Mapping
from typing import Any

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Estimate, Study
from sbeb_mixed.settings import TABLE_DEFAULTS

label = "Library defaults"
returns_fit = True


def default_settings(study: Study) -> Mapping[str, Any]:
    defaults = MethodSettings().model_dump(include=set(study.settings))
    if study.is_table:
        defaults |= TABLE_DEFAULTS
    return defaults | {"encoding": "paper"}


def run(task: Task, rng: Rng, settings: MethodSettings) -> Estimate:
    return task.fit(settings, rng)
