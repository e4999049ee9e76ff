"""Simulation-based calibration: do intervals hold the parameters of fresh simulations?"""

from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.checks.fresh_simulations import as_in_training
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.engine import UnitPosteriors

LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
NINETY = list(LEVELS).index(0.9)
POSTERIOR_DRAWS = 400
LOWEST_COVERAGE = 0.8


class SimulatedUnits(NamedTuple):
    u: Array  # (B, d) their true parameters
    units: Array  # (B,) the fitted units whose designs they have
    posteriors: UnitPosteriors


def simulated_units(trial: Trial, rng: Rng) -> SimulatedUnits:
    """With their posteriors, as the fit's own engine finds them."""
    state = trial.state
    pairs = trial.result(as_in_training).together
    batch = state.engine.simulate_like(pairs, rng)
    posteriors = batch.working_posteriors(state.population)
    return SimulatedUnits(pairs.u[batch.kept], pairs.units[batch.kept], posteriors)


def coverage_by_level(trial: Trial, rng: Rng) -> Array:
    """(levels, d). The truth is in a central interval of level c if its rank has |2r - 1| <= c."""
    simulated = trial.result(simulated_units)
    below = (simulated.posteriors.sample(POSTERIOR_DRAWS, rng) < simulated.u).sum(0)
    ranks = (below + rng.random(below.shape)) / (POSTERIOR_DRAWS + 1)
    return np.asarray((np.abs(2 * ranks - 1) <= LEVELS[:, None, None]).mean(1))


@check(order=50)
def overconfident(trial: Trial, rng: Rng) -> list[Finding]:
    state = trial.state
    coverage = trial.result(coverage_by_level)[NINETY]
    low = [j for j in np.argsort(coverage) if coverage[j] < LOWEST_COVERAGE]
    if not low:
        return []
    terms = [
        state.label(term)
        for term in state.terms()
        if term.parameter in low or (term.kind == "corr" and term.other in low)
    ]
    told = ", ".join(f"of '{state.model.names[j]}' cover only {coverage[j]:.0%}" for j in low)
    message = (
        f"On simulated units, 90% intervals {told}. Do not trust their means, SDs or correlations. "
        f"Use more simulations, or {state.engine.calibration_remedy}."
    )
    return [Finding("computation", message, terms)]
