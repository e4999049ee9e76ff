"""Would more rounds move the population?"""

import math

import numpy as np

from sbeb.arrays import Array
from sbeb.inference.fitting.state import FitState
from sbeb.inference.population.estimate import PopulationEstimate

DRIFT_LIMIT = 0.5
MOST_NAMED = 4


def unsettled(state: FitState, estimate: PopulationEstimate | None = None) -> str:
    """Names the terms that a Newton step would still move; empty if there are none.

    A small last step proves nothing: where units say little, the paper's steps are all small.
    """
    if len(state.records) == 1:
        return ""
    labels = [state.label(term) for term in state.terms(estimate) if not term.converged]
    names = [f"{term} of '{parameter}'" for parameter, term in labels]
    if not names and state.density is None and drifts(state).max() > DRIFT_LIMIT:
        names = [f"'{state.model.names[drifts(state).argmax()]}'"]
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def drifts(state: FitState) -> Array:
    """(d,): over the last quarter of the rounds, the larger of |change in mean| / SD and |change
    in log SD|. A fixed prior has none, and nor has a shared parameter's working variance.
    """
    last = len(state.records) - 1
    earlier = last - math.ceil(last / 4)
    means, sds = state.prior_means, state.prior_sds
    widenings = np.log(sds[last] / sds[earlier]) * ~state.shared
    return np.asarray(np.abs([(means[last] - means[earlier]) / sds[last], widenings]).max(0))


def problems(state: FitState, estimate: PopulationEstimate) -> list[str]:
    if not (names := unsettled(state, estimate)):
        return []
    faster = " or population='auto', which needs far fewer" if state.density is None else ""
    return [
        f"The population has not converged in {names}. The prior is still moving. Use more "
        f"rounds{faster}; if it keeps wandering, use more simulations, or fix a parameter that "
        "the data do not identify."
    ]
