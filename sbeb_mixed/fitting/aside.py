"""A step beside a fit's rounds."""

import functools
from collections.abc import Callable

import numpy as np

from sbeb.arrays import Rng
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.journal import Arrays, Journal
from sbeb_mixed.spec import FitSpec


def aside(spec: FitSpec, journal: Journal, step: Callable[[Rng], Arrays], *stream: int) -> Arrays:
    """It has random numbers of its own, so that it moves none of the fit's."""

    @functools.wraps(step)
    def seeded() -> Arrays:
        rng = np.random.default_rng([spec.seed, *stream])
        with seeded_globals(rng, spec.settings.threads):
            return step(rng)

    return journal.once(seeded)
