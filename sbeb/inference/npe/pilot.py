"""A table's pilot fit, which finds the population roughly, and its network's features."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.inference.fitting.checkpoint import Journal
from sbeb.inference.job import Job
from sbeb.inference.npe.pooling import Pooling
from sbeb.inference.npe.rounds import run_rounds
from sbeb.inference.npe.schedule import LONGEST_WARM_UP
from sbeb.inference.npe.table_encoder import TableEncoder
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.structure import evenly
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState

PILOT_ROUNDS, PILOT_SIMULATIONS, PILOT_POSTERIOR = 8, 1000, "full"
PILOT_ROWS, FEWEST_SIMULATIONS = 1_000_000, 400  # a round, for long units
# Factors on the pilot's SDs. The encoder must serve the tails too, but a pilot's blunt features
# make a shared parameter's working SD too wide.
VARYING_WIDTH, SHARED_WIDTH = 1.3, 0.6
ENCODER_ROUNDS = 2  # it learns from this many rounds' worth of simulations


def pilot_length(settings: Settings) -> int:
    """The most rounds that it takes, with round 0."""
    return min(settings.rounds, PILOT_ROUNDS) + 1 if settings.rounds else 0


def run_pilot(job: Job, journal: Journal, rng: Rng, on_round: Callable[[], object]) -> FitState:
    """The paper's rounds, until they settle. It takes no Newton step: with blunt features and real
    data, those can run far off.
    """
    settings, count = job.settings, len(job.start)
    enough = max(PILOT_ROWS / job.model.table.lengths.mean(), FEWEST_SIMULATIONS)
    count = int(min(max(min(count, PILOT_SIMULATIONS), count // 2), enough))
    rounds, is_averaged = pilot_length(settings) - 1, settings.population == "averaged"
    changes = {
        "rounds": rounds if is_averaged else int(rounds / LONGEST_WARM_UP),
        "simulations": count,
        "posterior": PILOT_POSTERIOR,
        "steps": max((settings.steps or 0) // 4, 1),
        "population": "averaged" if is_averaged else "gaussian",
    }
    first = _with_pooling(job, _like_the_start(job), 2 * count, journal, rng)
    brief = replace(first, settings=settings.model_copy(update=changes))
    for pilot in run_rounds(brief, job.start[:count], rng, journal):
        on_round()
        if pilot.density is not None:
            break
    return pilot


def with_pooled_encoder(
    job: Job, pilot: FitState | None, journal: Journal, rng: Rng
) -> tuple[Job, Array]:
    """The job with features that are sharpest near the pilot's population, and draws from that."""
    rough, start = _like_the_start(job), job.start
    if pilot is not None:
        normal = pilot.density or pilot.estimate.normal
        widths = np.where(job.structure.shared, SHARED_WIDTH, VARYING_WIDTH)
        rough = replace(normal, roots=widths * normal.roots)
        start = rough.at(rng.standard_normal(start.shape), rng.choice(job.model.design, len(start)))
    return _with_pooling(job, rough, ENCODER_ROUNDS * len(start), journal, rng), start


def _like_the_start(job: Job) -> NormalMixture:
    mean, root = job.start.mean(0)[None], np.diag(job.start.std(0))[None]
    return NormalMixture(job.structure, np.ones(1), mean, root, np.zeros(job.structure.acts.shape))


def _with_pooling(job: Job, rough: NormalMixture, count: int, journal: Journal, rng: Rng) -> Job:
    model, data = job.model, job.model.table
    pooling = Pooling.of(data.sampled_rows(rng), rng)

    def learn() -> dict[str, Array]:
        units = evenly(np.arange(len(model.design)), count, rng)
        u = rough.at(rng.standard_normal((count, len(model.names))), model.design[units])
        features = replace(model, encoder=pooling.unprojected).simulate(u, units, rng)
        pairs = Simulations.without_failures(0, (u - u.mean(0)) / u.std(0), features, units)
        learned = pooling.learned(model.without_covariates(pairs.features), pairs.u)
        return {"projection": learned.projection}

    return job.with_encoder(TableEncoder(data.columns, replace(pooling, **journal.once(learn))))
