"""The library, with the settings that are listed for each study. In `choice`, `measles` and
`cells`, its network sees summaries that we designed.
"""

from collections.abc import Mapping
from typing import Any

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Estimate, Study

label = "SBEB plus"
returns_fit = True


def default_settings(study: Study) -> Mapping[str, Any]:
    return study.plus_settings


def run(task: Task, rng: Rng, settings: MethodSettings) -> Estimate:
    return task.fit(settings, rng)
