"""Does the fit put simulated units where they are?

Under right posteriors, the draws of all simulated units together have the mean and the variance of
those units' true parameters. What they are off by is what the population's terms are off by.
"""

import numpy as np

from sbeb.arrays import Rng
from sbeb_mixed.likelihood.residual_test import LIKELY_ERRORS, beyond_doubt
from sbeb_mixed.population.structure import evenly
from sbeb_mixed.state import FitState

SIMULATIONS = 300
DRAWS = 100


def misplaced_parameters(state: FitState, rng: Rng) -> list[int]:
    """The varying ones whose mean or variance is off by over a standard error, beyond doubt."""
    population = state.population
    normal = population.normal
    units = evenly(population.units, state.engine.affordable(SIMULATIONS), rng)
    u = population.draw(state.model.design[units], rng)
    batch = state.engine.simulate(u, units, rng)
    if not len(batch.kept):
        return []
    centres = normal.means[0] + batch.design @ normal.effects
    true = u[batch.kept] - centres
    draws = batch.posteriors(population).sample(DRAWS, rng) - centres
    in_means = (draws.mean(0) - true) / [term.se for term in state.means]
    variances_errors = normal.variances * np.sqrt(2 / len(population.units))
    in_variances = ((draws**2).mean(0) - true**2) / variances_errors
    gaps = np.stack([in_means, in_variances], axis=1)
    largest = np.abs(beyond_doubt(gaps, np.ones(gaps.shape), LIKELY_ERRORS)).max(0)
    return [j for j in normal.structure.varying.tolist() if largest[j] > 1]
