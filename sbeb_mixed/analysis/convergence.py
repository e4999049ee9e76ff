"""Would more rounds move the population, or has it run away?"""

import numpy as np

from sbeb.arrays import Array
from sbeb.core import convergence
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.state import FitState, followed_units


def unsettled(state: FitState, estimate: PopulationEstimate | None = None) -> list[str]:
    """Names the terms that a Newton step would still move.

    A small last step proves nothing: where units say little, the paper's steps are all small.
    """
    if not state.population.is_learned:
        return []
    labels = [state.label(term) for term in state.reported(estimate) if not term.converged]
    if labels:
        return [f"{term} of '{parameter}'" for parameter, term in labels]
    if not state.population.has_density and drifts(state).max() > convergence.DRIFT_LIMIT:
        return [f"'{state.model.names[drifts(state).argmax()]}'"]
    return []


def has_arrived(state: FitState) -> bool:
    return not unsettled(state) and all(own.is_unbounded for own in state.withheld)


def drifts(state: FitState) -> Array:
    """(d,). A fixed prior has none, and nor has a shared parameter's working variance."""
    history = state.history
    return convergence.drifts(np.array(history.means), np.array(history.sds), ~state.shared)


def wandered(state: FitState) -> list[str]:
    """Parameters whose prior has gone vastly wider or farther off, with no cause in the data."""
    means = np.array(state.history.means)
    sds = np.array(state.history.sds)
    start = state.spec.start
    if not convergence.is_away(means, sds, start).any():
        return []
    followed = state.engine.fitted(followed_units(len(state.model.design)))
    centres = followed.working_posteriors(state.population).centres
    # Newton steps settle even where the log of a small SD is noisy.
    is_lost = convergence.has_wandered(means, sds, start, centres, state.population.has_density)
    return [state.model.names[j] for j in np.flatnonzero(is_lost)]
