"""`neb` in T + 1 rounds. Each simulates from the previous round's prior, and trains further."""

from collections.abc import Iterator
from typing import Any

from pydantic import PositiveFloat, PositiveInt

from sbeb.arrays import Rng
from sbeb.methods.builtin.neb import Reweighted, rounds_of_neb
from sbeb.methods.rivals.settings import DEFAULTS, SurrogateShape
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Study

label = "NEB in rounds"

LAST_SHARE = 0.3  # of the generator's steps, which the last round has beyond its own


def default_settings(study: Study) -> dict[str, Any]:
    return DEFAULTS


def run(
    task: Task,
    rng: Rng,
    settings: MethodSettings,
    normals: PositiveInt = 4,
    squash: bool = True,
    reach: PositiveFloat = 1.0,
    source_steps: PositiveInt = 800,
    source_rate: PositiveFloat = 3e-3,
) -> Iterator[Reweighted]:
    """The keywords are `neb`'s, but `source_steps` are those of all rounds together."""
    each = max(1, round((1 - LAST_SHARE) * source_steps / (task.rounds + 1)))
    steps = [each] * task.rounds + [each + round(LAST_SHARE * source_steps)]
    yield from rounds_of_neb(
        task, SurrogateShape(normals, squash), settings, reach, steps, source_rate, rng
    )
