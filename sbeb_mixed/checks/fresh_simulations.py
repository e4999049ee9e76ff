"""Simulations from the fitted population, which most checks start from. Do they run at all?"""

from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.model.noise import repeated_noise
from sbeb_mixed.state import FitState

DROPPED_LIMIT = 0.2
FEWEST_VALID = 25  # for each half


@dataclass(frozen=True)
class FreshSimulations:
    """Simulations that stand for each half of the units.

    A simulation from a unit's own posterior can nearly duplicate it, which would mislead a
    classifier. So each half of the units is compared with the other half's.
    """

    halves: list[Array]
    batches: list[Simulations]
    dropped: float  # the share that failed

    @property
    def are_enough(self) -> bool:
        return min(len(batch.u) for batch in self.batches) >= FEWEST_VALID

    @property
    def together(self) -> Simulations:
        u = np.concatenate([batch.u for batch in self.batches])
        features = np.concatenate([batch.features for batch in self.batches])
        units = np.concatenate([batch.units for batch in self.batches])
        return Simulations(0, u, features, units)


def as_in_training(trial: Trial, rng: Rng) -> FreshSimulations:
    """Shared parameters vary by their working SDs, as they must if posteriors are to be tested."""
    return _simulate(trial.state, trial.simulations, True, rng)


def as_fitted(trial: Trial, rng: Rng) -> FreshSimulations:
    """Shared parameters have their one value."""
    if not trial.state.shared.any():
        return trial.result(as_in_training)
    return _simulate(trial.state, trial.simulations, False, rng)


def most_failing(trial: Trial) -> FreshSimulations:
    """Of those two."""
    return max(map(trial.result, (as_fitted, as_in_training)), key=lambda fresh: fresh.dropped)


@check(order=10)
def failing_runs(trial: Trial, rng: Rng) -> list[Finding]:
    fresh = most_failing(trial)
    if fresh.are_enough and fresh.dropped <= DROPPED_LIMIT:
        return []
    message = (
        f"{fresh.dropped:.0%} of simulations from the learned prior are NaN or infinite. "
        "Give bounds that keep the parameters where the simulator works."
    )
    return [Finding("computation", message)]


@check(order=20)
def noise_that_repeats(trial: Trial, rng: Rng) -> list[Finding]:
    if not trial.state.spec.settings.expect_noise:
        return []
    fault = repeated_noise(trial.state.model, trial.result(as_in_training).together.u, rng)
    return [Finding("computation", fault)] if fault else []


def _simulate(state: FitState, count: int, vary_shared: bool, rng: Rng) -> FreshSimulations:
    population = state.population
    each = count // 2
    halves = np.array_split(rng.permutation(population.units), 2)
    batches = []
    for half in halves:
        donors = np.resize(rng.permutation(half), each)
        u = population.draw(state.model.design[donors], rng, donors, vary_shared)
        units = population.inputs_for(donors, rng)
        features = state.model.simulate(u, units, rng)
        valid = np.isfinite(features).all(axis=1)
        batches.append(Simulations(0, u[valid], features[valid], units[valid]))
    return FreshSimulations(halves, batches, 1 - sum(len(b.u) for b in batches) / (2 * each))
