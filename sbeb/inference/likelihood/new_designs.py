"""Teaches a finished fit's row model the designs of new units.

A model that reads earlier rows' inputs, such as doses, has seen only the fitted units' schedules.
"""

import copy
from dataclasses import replace

import numpy as np

from sbeb.errors import InputWarning, warn
from sbeb.inference.data.table_data import TableData
from sbeb.inference.fitting.checkpoint import NO_JOURNAL
from sbeb.inference.likelihood.learner import RowLearner
from sbeb.inference.likelihood.maximiser import Climb
from sbeb.inference.likelihood.row_network import RowNetwork
from sbeb.inference.model.model import Model
from sbeb.inference.randomness import seeded_globals
from sbeb.inference.state import FitState

ROUNDS = 2
RATE_SHARE = 0.5  # of the fit's own learning rate


def row_model_for(state: FitState, model: Model) -> RowNetwork:
    """The fit's own, or a copy that has also trained on simulations of the units of `model`."""
    network, rng = state.rows, np.random.default_rng([state.job.seed, 7])
    assert network is not None
    assert state.density is not None
    reads_inputs = network.remembers and not network.coding.across_rows
    if not reads_inputs or _designs(model.table) <= _designs(state.model.table):
        return network
    if model.simulator is None:
        warn(
            "These units have inputs that the fit has not seen, and earlier rows' inputs matter. "
            "Their posteriors are more exact after sbeb.load(path, simulator=...).",
            InputWarning,
        )
        return network
    settings = state.job.settings
    changes = {"rounds": ROUNDS, "learning_rate": RATE_SHARE * settings.learning_rate}
    job = replace(state.job, model=model, settings=settings.model_copy(update=changes))
    with seeded_globals(rng, settings.threads):
        start = copy.deepcopy(network).requires_grad_(True)
        learner = RowLearner(job, network.coding, NO_JOURNAL, rng, start)
        population = Climb(job, state.density, np.arange(len(model.design)), rng)
        for t in range(ROUNDS + 1):
            network = learner.learn(t, *population.draws(learner.simulations, learner.runs))[0]
    network.modes = start.modes
    return network


def _designs(table: TableData) -> set[bytes]:
    rows = np.c_[np.nan_to_num(table.inputs, nan=-1e30), np.isnan(table.observed)]
    return {part.tobytes() for part in np.split(rows, table.starts[1:])}
