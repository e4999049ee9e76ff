"""Teaches a finished fit's row model the designs of new units.

A model that reads earlier rows' inputs, such as doses, has seen only the fitted units' schedules.
"""

from dataclasses import replace

import numpy as np

from sbeb.errors import InputWarning, warn
from sbeb.inference.data.table_data import TableData
from sbeb.inference.job import Job
from sbeb.inference.journal import NO_JOURNAL
from sbeb.inference.likelihood.ascent import Ascent
from sbeb.inference.likelihood.learner import RowLearner
from sbeb.inference.likelihood.row_network import RowModel
from sbeb.inference.model.model import Model
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.randomness import seeded_globals

ROUNDS = 2
RATE_SHARE = 0.5  # of the fit's own learning rate


def row_model_for(new: Model, job: Job, fitted: RowModel, density: NormalMixture) -> RowModel:
    """The `fitted` one, or a copy that has also trained on simulations of the `new` units."""
    network = fitted.network
    reads_inputs = network.architecture.remembers and not network.encoding.across_rows
    if not reads_inputs or _designs(new.table) <= _designs(job.model.table):
        return fitted
    if new.simulator is None:
        warn(
            "These units have inputs that the fit has not seen, and earlier rows' inputs matter. "
            "Their posteriors are more exact after sbeb.load(path, simulator=...).",
            InputWarning,
        )
        return fitted
    rate = RATE_SHARE * job.settings.learning_rate
    job = replace(job, model=new, settings=job.settings.changed(rounds=ROUNDS, learning_rate=rate))
    rng = np.random.default_rng([job.seed, 7])
    with seeded_globals(rng, job.settings.threads):
        learner = RowLearner.going_on(job, fitted, NO_JOURNAL, rng)
        ascent = Ascent.start(job, density, np.arange(len(new.design)), fitted.modes, rng)
        for t in range(ROUNDS + 1):
            u, designs = ascent.training_draws(learner.simulations, learner.runs, rng)
            lesson = learner.learn(t, u, designs, fitted.modes)
    return lesson.model


def _designs(table: TableData) -> set[bytes]:
    rows = np.c_[np.nan_to_num(table.inputs, nan=-1e30), np.isnan(table.observed)]
    return {part.tobytes() for part in np.split(rows, table.starts[1:])}
