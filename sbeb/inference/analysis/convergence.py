"""Would more rounds move the population, or has it run away?"""

import math

import numpy as np

from sbeb.arrays import Array
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.state import FitState, followed_units

DRIFT_LIMIT = 0.5
RUNAWAY_SDS = 30.0
# The most that a mean, in SDs, or a log SD moves in the last quarter of the rounds.
SETTLED_SDS = 0.4
UNINFORMED = 0.02  # the share of a parameter's variance that the data explain


def unsettled(state: FitState, estimate: PopulationEstimate | None = None) -> list[str]:
    """Names the terms that a Newton step would still move.

    A small last step proves nothing: where units say little, the paper's steps are all small.
    """
    if not state.population.is_learned:
        return []
    labels = [state.label(term) for term in state.terms(estimate) if not term.converged]
    if labels:
        return [f"{term} of '{parameter}'" for parameter, term in labels]
    if not state.population.has_density and drifts(state).max() > DRIFT_LIMIT:
        return [f"'{state.model.names[drifts(state).argmax()]}'"]
    return []


def drifts(state: FitState) -> Array:
    """(d,): over the last quarter of the rounds, the larger of |change in mean| / SD and |change
    in log SD|. A fixed prior has none, and nor has a shared parameter's working variance.
    """
    means = state.history.means
    sds = state.history.sds
    last = len(means) - 1
    earlier = last - math.ceil(last / 4)
    widenings = np.log(sds[last] / sds[earlier]) * ~state.shared
    return np.asarray(np.abs([(means[last] - means[earlier]) / sds[last], widenings]).max(0))


def wandered(state: FitState) -> list[str]:
    """Parameters whose prior has gone vastly wider or farther off, with no cause in the data.

    A start that was merely too narrow grows as much, but then settles, and the data inform it.
    """
    later_half = slice(len(state.records) // 2, None)
    means = np.array(state.history.means[later_half])
    sds = np.array(state.history.sds[later_half])
    far = RUNAWAY_SDS * state.job.start.std(0)
    is_away = np.hypot(means - state.job.start.mean(0), sds).max(0) > far
    if not is_away.any():
        return []
    is_wide = sds[-1] > far
    followed = state.engine.fitted(followed_units(len(state.model.design)))
    centres = followed.working_posteriors(state.population).centres
    is_uninformed = centres.var(0) < UNINFORMED * sds[-1] ** 2

    last_quarter = slice(len(means) // 2, None)
    shifts = np.ptp(means[last_quarter], axis=0) / sds[-1]
    stretches = np.ptp(np.log(sds[last_quarter]), axis=0)
    is_moving = np.maximum(shifts, stretches) > SETTLED_SDS
    if (
        state.population.has_density
    ):  # Newton steps settle even where the log of a small SD is noisy
        is_moving &= is_wide
    is_lost = is_away & (is_moving | (is_wide & is_uninformed))
    return [state.model.names[j] for j in np.flatnonzero(is_lost)]
