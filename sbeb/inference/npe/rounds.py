"""Runs the core's loop on a job, and keeps the fit so far after each round."""

import functools
from collections.abc import Iterator

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.loop import rounds_of_sbeb
from sbeb.core.posteriors import DIVERGED
from sbeb.core.priors import StartingPrior
from sbeb.errors import FitError
from sbeb.inference.fitting.checkpoint import NO_JOURNAL, Journal
from sbeb.inference.job import Job
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.npe.outliers import far_outliers
from sbeb.inference.npe.schedule import Schedule
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.state import FitState, followed_units

TRACKED_DRAWS = 2000
DIVERGED_SDS = 1e8


def run_rounds(
    job: Job, start: Array, rng: Rng, journal: Journal = NO_JOURNAL, pilot: FitState | None = None
) -> Iterator[FitState]:
    """From the free draws `start` (B, d). Round 0's record also counts what was simulated before
    it, as by a `pilot` fit.
    """
    settings, model, simulator = job.settings, job.model, job.model.simulator
    assert simulator is not None
    encoder = job.table_encoder

    def outliers(scaled: Array) -> Array:
        return far_outliers(encoder.for_outliers(scaled) if encoder else scaled)

    options = job.embedding, outliers if settings.set_outliers_aside else None
    is_explicit = settings.population != "averaged"
    trainer = journal.trainer(job.features, len(model.names), settings, rng, *options, is_explicit)
    first = Schedule(StartingPrior(start, len(job.features)), start, job.structure, settings)
    records: list[dict[str, float]] = []
    means, sds = [start.mean(0)], [start.std(0)]
    counted, dropped = 0, sum(record["dropped"] for record in pilot.records) if pilot else 0
    centres = pilot.first_centres if pilot else None

    for prior, q, pairs in rounds_of_sbeb(journal.recording(model.simulate), first, trainer, rng):
        assert isinstance(prior, Schedule)
        is_last, population = pairs.round == settings.rounds, prior.explicit
        draws = q.draw(np.resize(rng.permutation(q.units), TRACKED_DRAWS), rng)
        # A wild round can be recovered from, but the last one is the result.
        if is_last and _beyond_reach(draws, start, model.bounds):
            raise FitError(DIVERGED)
        if centres is None:
            centres = q.centres(job.features[followed_units(len(job.features))])
        means, sds = [*means, draws.mean(0)], [*sds, np.maximum(draws.std(0), 1e-300)]
        move = float(np.max(np.abs(means[-1] - means[-2]) / sds[-1]))
        counts = {"simulations": simulator.runs - counted, "dropped": dropped + pairs.dropped}
        records = [*records, {"round": pairs.round, **counts, **q.losses, "prior_move": move}]
        counted, dropped = simulator.runs, 0
        if population is None:
            own = np.random.default_rng([job.seed, 4])
            assess = functools.partial(PopulationEstimate.of_average, job.structure, q, pairs, own)
        else:
            assess = functools.partial(PopulationEstimate.of_explicit, population, q, pairs)
        density = None if population is None else population.density
        assessment = assess() if is_last else assess
        yield FitState(job, q, density, assessment, records, means[1:], sds[1:], centres)


def _beyond_reach(draws: Array, start: Array, bounds: Bounds) -> bool:
    first = bounds.to_natural(start)
    reach = np.abs(first).max(0) + DIVERGED_SDS * first.std(0)
    return bool((np.abs(bounds.to_natural(draws)) > reach).any())
