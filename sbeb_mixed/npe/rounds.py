"""Runs the core's loop on a spec, and keeps the fit so far after each round."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.loop import rounds_of_sbeb
from sbeb.core.posteriors import DIVERGED, Posteriors
from sbeb.core.priors import StartingPrior
from sbeb.core.simulations import Simulations
from sbeb.core.training import Trainer
from sbeb.errors import FitError
from sbeb.model.bounds import Bounds
from sbeb_mixed.journal import Journal
from sbeb_mixed.npe.clamped_network import ClampedNetwork
from sbeb_mixed.npe.engine import NpeEngine
from sbeb_mixed.npe.outliers import far_outliers
from sbeb_mixed.npe.pooling import TableEncoder
from sbeb_mixed.npe.schedule import Schedule
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.kinds import ExplicitPopulation, Population, averaged_population
from sbeb_mixed.population.posterior_scores import estimate_of_average
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState, History, followed_units

TRACKED_DRAWS = 2000
DIVERGED_SDS = 1e8
ARCHITECTURE = ("posterior", "components", "width", "layers", "skip")  # among the settings


def rounds_of_npe(
    spec: FitSpec, start: Array, journal: Journal, rng: Rng, pilot: History | None = None
) -> Iterator[FitState]:
    """From the free draws `start` (B, d), after the rounds of a `pilot` fit if there was one."""
    model = spec.model
    trainer = _trainer(spec, journal, rng)
    first = Schedule(StartingPrior(start, len(spec.features)), start, spec.structure, spec.settings)
    architecture = {key: getattr(spec.settings, key) for key in ARCHITECTURE}
    history = None if pilot is None else pilot.restarted(start.mean(0))

    for prior, q, pairs in rounds_of_sbeb(journal.recording(model.simulate), first, trainer, rng):
        assert isinstance(prior, Schedule)
        draws = q.draw(np.resize(rng.permutation(q.units), TRACKED_DRAWS), rng)
        # A wild round can be recovered from, but the last one is the result.
        if pairs.round == spec.settings.rounds and _beyond_reach(draws, start, model.bounds):
            raise FitError(DIVERGED)
        if history is None:
            centres = q.centres(spec.features[followed_units(len(spec.features))])
            history = History(centres, start.mean(0))
        sd = np.maximum(draws.std(0), 1e-300)
        history = history.after_round(model.runner.runs, pairs.dropped, q.losses, draws.mean(0), sd)
        yield FitState(
            NpeEngine(spec, q, architecture), _population(spec, prior, q, pairs), history
        )


def _trainer(spec: FitSpec, journal: Journal, rng: Rng) -> Trainer:
    settings = spec.settings
    encoder = spec.model.encoder

    def outliers(scaled: Array) -> Array:
        if isinstance(encoder, TableEncoder):
            scaled = encoder.for_outliers(spec.features)
        return far_outliers(scaled)

    return journal.trainer(
        spec.features,
        len(spec.model.names),
        settings,
        rng,
        embedding=spec.embedding,
        outliers=outliers if settings.set_outliers_aside else None,
        limit_draws=settings.population != "averaged",
        network_class=ClampedNetwork,
    )


def _population(spec: FitSpec, prior: Schedule, q: Posteriors, pairs: Simulations) -> Population:
    def assessment(
        assess: Callable[[], PopulationEstimate],
    ) -> PopulationEstimate | Callable[[], PopulationEstimate]:
        return assess() if pairs.round == spec.settings.rounds else assess

    if prior.explicit is not None:
        estimate = assessment(functools.partial(prior.explicit.estimate, q, pairs))
        density = prior.explicit.density
        return ExplicitPopulation(spec.structure, q.units, estimate, density, pairs.round)
    rng = np.random.default_rng([spec.seed, 4])
    estimate = assessment(functools.partial(estimate_of_average, spec.structure, q, pairs, rng))
    return averaged_population(spec.structure, q, estimate, spec.settings.pairing, pairs.round)


def _beyond_reach(draws: Array, start: Array, bounds: Bounds) -> bool:
    first = bounds.to_natural(start)
    reach = np.abs(first).max(0) + DIVERGED_SDS * first.std(0)
    return bool((np.abs(bounds.to_natural(draws)) > reach).any())
