"""The pilot fit, which finds the population roughly, and a table's features for its network."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb_mixed.journal import Journal
from sbeb_mixed.npe.pooling import Pooling, TableEncoder
from sbeb_mixed.npe.rounds import rounds_of_npe
from sbeb_mixed.npe.schedule import LONGEST_WARM_UP
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.structure import evenly
from sbeb_mixed.settings import ResolvedSettings
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState

PILOT_ROUNDS = 8
PILOT_POSTERIOR = "full"
# A round has about this many simulations. Long units get as many as make PILOT_ROWS, if enough.
PILOT_SIMULATIONS = 1000
PILOT_ROWS = 1_000_000
FEWEST_SIMULATIONS = 400
# Factors on the pilot's SDs. The encoder must serve the tails too, but a pilot's blunt features
# make a shared parameter's working SD too wide.
VARYING_WIDTH = 1.3
SHARED_WIDTH = 0.6
ENCODER_ROUNDS = 2  # it learns from this many rounds' worth of simulations


def pilot_length(settings: ResolvedSettings) -> int:
    """The most rounds that it takes, with round 0."""
    return min(settings.rounds, PILOT_ROUNDS) + 1 if settings.rounds else 0


def run_pilot(
    spec: FitSpec, journal: Journal, rng: Rng, on_round: Callable[[], object]
) -> FitState:
    """The paper's rounds, until they settle. It takes no Newton step: with blunt features and real
    data, those can run far off.
    """
    settings = _pilot_settings(spec)
    count = settings.simulations
    if spec.model.needs_encoder:
        spec = _with_pooling(spec, _like_the_start(spec), ENCODER_ROUNDS * count, journal, rng)
    brief = replace(spec, settings=settings)
    for pilot in rounds_of_npe(brief, spec.start[:count], journal, rng):
        on_round()
        if pilot.population.has_density:
            break
    return pilot


def with_pooled_encoder(
    spec: FitSpec, pilot: FitState | None, journal: Journal, rng: Rng
) -> tuple[FitSpec, Array]:
    """The spec with features that are sharpest near the pilot's population, and draws from that."""
    if pilot is None:
        rough = _like_the_start(spec)
        start = spec.start
    else:
        normal = pilot.population.normal
        widths = np.where(spec.structure.shared, SHARED_WIDTH, VARYING_WIDTH)
        rough = replace(normal, factors=widths * normal.factors)
        white = rng.standard_normal(spec.start.shape)
        start = rough.at(white, rng.choice(spec.model.design, len(white)))
    return _with_pooling(spec, rough, ENCODER_ROUNDS * len(start), journal, rng), start


def _pilot_settings(spec: FitSpec) -> ResolvedSettings:
    settings = spec.settings
    wanted = max(min(len(spec.start), PILOT_SIMULATIONS), len(spec.start) // 2)
    rows = spec.model.table.lengths.mean() if spec.model.data.is_table else 1
    enough = max(PILOT_ROWS / rows, FEWEST_SIMULATIONS)
    rounds = pilot_length(settings) - 1
    population = settings.population
    if population != "averaged":  # then it is the warm-up of a longer fit, and stops after that
        population = "gaussian"
        rounds = int(rounds / LONGEST_WARM_UP)
    return settings.changed(
        rounds=rounds,
        simulations=int(min(wanted, enough)),
        posterior=PILOT_POSTERIOR,
        steps=max(settings.steps // 8, 1),
        population=population,
    )


def _like_the_start(spec: FitSpec) -> NormalMixture:
    effects = np.zeros(spec.structure.has_effect.shape)
    factor = np.diag(spec.start.std(0))
    return NormalMixture.single(spec.structure, spec.start.mean(0), factor, effects)


def _with_pooling(
    spec: FitSpec, rough: NormalMixture, count: int, journal: Journal, rng: Rng
) -> FitSpec:
    model = spec.model
    pooling = Pooling.of(model.table.sampled_rows(rng), rng)

    def learn() -> dict[str, Array]:
        units = evenly(np.arange(len(model.design)), count, rng)
        u = rough.at(rng.standard_normal((count, len(model.names))), model.design[units])
        features = replace(model, encoder=pooling.unprojected).simulate(u, units, rng)
        pairs = Simulations.without_failures(0, (u - u.mean(0)) / u.std(0), features, units)
        learned = pooling.learned(model.without_covariates(pairs.features), pairs.u)
        return {"projection": learned.projection}

    learned = replace(pooling, projection=journal.once(learn)["projection"])
    encoded = replace(model, encoder=TableEncoder(model.table.columns, learned))
    return replace(spec, model=encoded, features=encoded.observed_features())
