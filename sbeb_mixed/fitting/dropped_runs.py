"""Do the simulations that fail bias the fit?

A fit learns from the runs that work, so it maximises p(y | u, works) and not p(y | u). Each unit's
log likelihood then lacks log P(works | u). If that has the slope g in a parameter whose mean has
the standard error se, that mean is about n g se standard errors off.
"""

import numpy as np

from sbeb.arrays import Rng
from sbeb_mixed.likelihood.residual_test import LIKELY_ERRORS, beyond_doubt
from sbeb_mixed.population.structure import evenly
from sbeb_mixed.state import FitState

SIMULATIONS = 2000
NEGLIGIBLE_SHARE = 0.01  # of the last round's runs


def biased_parameters(state: FitState, rng: Rng) -> list[int]:
    """Those whose mean is over a standard error off, beyond doubt."""
    last = state.records[-1]
    if last["dropped"] <= NEGLIGIBLE_SHARE * last["simulations"]:
        return []
    count = len(state.population.units)
    errors = np.array([term.se for term in state.means])
    steps = np.minimum(errors * np.sqrt(count) / 2, state.spec.start.std(0))
    units = evenly(state.population.units, SIMULATIONS, rng)
    signs = rng.choice([-1, 1], (len(units), len(steps)))
    u = state.population.draw(state.model.design[units], rng) + signs * steps
    works = np.zeros((len(units), 1))
    works[state.engine.simulate(u, units, rng).kept] = 1
    changes = (works - works.mean()) * signs
    slopes = beyond_doubt(changes, works, LIKELY_ERRORS) / steps
    return np.flatnonzero(np.abs(count * slopes * errors) > 1).tolist()
