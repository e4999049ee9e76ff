"""Goes on from a finished fit's population with the row model, whatever that fit was made with."""

import copy
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.inference.fitting.checkpoint import NO_JOURNAL
from sbeb.inference.likelihood.loop import MOST_CALIBRATIONS, run_row_rounds
from sbeb.inference.model.model import Model
from sbeb.inference.randomness import seeded_globals
from sbeb.inference.state import FitState


def refit_on_rows(
    state: FitState, model: Model, seed: int, calibrations: int = MOST_CALIBRATIONS, **changes: Any
) -> FitState:
    """`model` is the fit's own, as a table, and `changes` are to its settings. A fit that has a row
    model goes on training a copy. Raises `RowModelError` as the rounds do.
    """
    rng, settings = np.random.default_rng([state.job.seed, seed, 8]), state.job.settings
    changes = {"population": "gaussian" if state.density is None else state.population} | changes
    job = replace(state.job, model=model, settings=settings.model_copy(update=changes))
    start = state.rows and copy.deepcopy(state.rows).requires_grad_(True)
    pilot = replace(state, density=(state.density or state.estimate.normal).merged())
    with seeded_globals(rng, settings.threads):
        states = run_row_rounds(job, pilot, NO_JOURNAL, rng, start, calibrations)
        return deque(states, maxlen=1)[0]
