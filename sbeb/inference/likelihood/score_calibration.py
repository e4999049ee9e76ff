"""Tries the trained row model on fresh simulations from the fitted population.

They give the information behind the standard errors, any bias of the model's score, and whether it
is of more use than the posterior network that it would replace.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.inference.fitting.checkpoint import Journal
from sbeb.inference.job import Job
from sbeb.inference.likelihood.importance_sampling import Search
from sbeb.inference.likelihood.learner import simulated_table, those_that_ran
from sbeb.inference.likelihood.marginal import Evaluation, Likelihoods
from sbeb.inference.likelihood.row_network import RowNetwork
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.score import MarginalScore
from sbeb.inference.population.structure import evenly

ROWS_FOR_EACH_ROUND, FEWEST_SIMULATIONS = 10_000, 100  # so a short fit has a short calibration
# The posterior network is preferred if its squared error is this share of the row model's, or less,
# by three standard errors.
BETTER_SHARE = 0.9


@dataclass(frozen=True)
class Calibration:
    own: MarginalScore  # in the population's coordinates, with no observed units yet
    moments: MarginalScore  # for its mean and covariance
    curvature: Array  # the information on those, by the curvature of the likelihoods
    beats_network: bool
    dropped: int

    @classmethod
    def of(
        cls,
        job: Job,
        network: RowNetwork,
        density: NormalMixture,
        pilot: Posteriors,
        journal: Journal,
        rng: Rng,
    ) -> Self:
        model, shared = job.model, job.structure.shared
        units = evenly(pilot.units, affordable(job, 2 * (job.settings.simulations or 0)), rng)
        u = density.sample(model.design[units], rng)
        # Half give the score's mean where the shared parameters are, and half its slope in them.
        u[::2, shared] = density.means[0, shared]
        table, valid = simulated_table(job, u, units, journal, rng)
        pairs = those_that_ran(job.settings.rounds, u, valid, units)
        table, design = table.subset(np.flatnonzero(valid)), model.design[pairs.units]
        search = Search(with_curvature=True)
        found = Evaluation.of(Likelihoods.of(network, table, design), density, search)
        own, moments = (
            MarginalScore.of_simulations(
                t,
                p.scores(np.ones((len(t), 1)), pairs.u[:, None], design),
                shared.sum(),
                is_normal=len(density.weights) == 1,
            )
            for t, p in ((found.scores, density), (found.moment_scores, density.merged()))
        )
        features = replace(model, data=table, design=design).observed_features()
        ours, theirs = ((means - pairs.u) ** 2 for means in (found.means, pilot.centres(features)))
        lead = (BETTER_SHARE * ours - theirs)[:, ~shared]
        is_beaten = lead.mean(0) > 3 * lead.std(0) / np.sqrt(len(lead))

        return cls(own, moments, found.information, not is_beaten.any(), pairs.dropped)


def affordable(job: Job, wanted: int) -> int:
    """How many simulations to find the posteriors of. Long units take longer, and say more."""
    rows = ROWS_FOR_EACH_ROUND * job.settings.rounds
    return int(min(wanted, max(rows / job.model.table.lengths.mean(), FEWEST_SIMULATIONS)))
