"""The training window's mean log incidence. Measles only."""

from typing import Any

import numpy as np

from sbeb.arrays import Rng
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Forecast, Study
from sbeb.studies.measles.summaries import log_incidence

label = "Persistence"


def applies_to(study: type[Study]) -> bool:
    return "persistence" in study.baselines


def used_settings(settings: MethodSettings) -> dict[str, Any]:
    return {}


def run(task: Task, rng: Rng) -> Forecast:
    incidence = log_incidence(task.known["cases"], task.known["population"])
    return Forecast(np.nanmean(incidence, axis=1))
