"""It learns the likelihood and maximises it, as `sbeb.fit_table` does."""

from collections.abc import Mapping
from typing import Any

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Estimate, Study

label = "SBEB likelihood"
returns_fit = True


def default_settings(study: Study) -> Mapping[str, Any]:
    return study.plus_settings


def run(task: Task, rng: Rng, settings: MethodSettings) -> Estimate:
    return task.fit_likelihood(settings, rng)
