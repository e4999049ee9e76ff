"""Would more rounds move the population, or has it run away?"""

import math

import numpy as np

from sbeb.arrays import Array
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.state import FitState, followed_units
from sbeb.notes import listed

DRIFT_LIMIT = 0.5
MOST_NAMED = 30
RUNAWAY_SDS = 30.0
# The most that a mean, in SDs, or a log SD moves in the last quarter of the rounds.
SETTLED_SDS = 0.4
UNINFORMED = 0.02  # the share of a parameter's variance that the data explain


def unsettled(state: FitState, estimate: PopulationEstimate | None = None, most: int = 4) -> str:
    """Names the terms that a Newton step would still move; empty if there are none.

    A small last step proves nothing: where units say little, the paper's steps are all small.
    """
    if len(state.records) == 1:
        return ""
    labels = [state.label(term) for term in state.terms(estimate) if not term.converged]
    names = [f"{term} of '{parameter}'" for parameter, term in labels]
    if not names and state.density is None and drifts(state).max() > DRIFT_LIMIT:
        names = [f"'{state.model.names[drifts(state).argmax()]}'"]
    return listed(names, most)


def drifts(state: FitState) -> Array:
    """(d,): over the last quarter of the rounds, the larger of |change in mean| / SD and |change
    in log SD|. A fixed prior has none, and nor has a shared parameter's working variance.
    """
    last = len(state.records) - 1
    earlier = last - math.ceil(last / 4)
    means, sds = state.prior_means, state.prior_sds
    widenings = np.log(sds[last] / sds[earlier]) * ~state.shared
    return np.asarray(np.abs([(means[last] - means[earlier]) / sds[last], widenings]).max(0))


def wandered(state: FitState) -> list[str]:
    """Parameters whose prior has gone vastly wider or farther off, with no cause in the data.

    A start that was merely too narrow grows as much, but then settles, and the data inform it.
    """
    late = slice(len(state.records) // 2, None)
    means, sds = np.array(state.prior_means[late]), np.array(state.prior_sds[late])
    far = RUNAWAY_SDS * state.job.start.std(0)
    away = np.hypot(means - state.job.start.mean(0), sds).max(0) > far
    q = state.posteriors
    centres = q.network.centre(q.scaled[followed_units(len(q.scaled))])
    baseless = (sds[-1] > far) & (centres.var(0) < UNINFORMED * sds[-1] ** 2)
    means, sds = means[len(means) // 2 :], sds[len(sds) // 2 :]
    moving = np.maximum(np.ptp(means, axis=0) / sds[-1], np.ptp(np.log(sds), axis=0)) > SETTLED_SDS
    # Newton steps settle even where the SD is near 0 and its logarithm noisy.
    if state.density is not None:
        moving &= sds[-1] > far
    lost = away & (moving | baseless)
    return [name for name, is_lost in zip(state.model.names, lost, strict=True) if is_lost]


def problems(state: FitState, estimate: PopulationEstimate) -> list[str]:
    found = []
    if lost := ", ".join(map(repr, wandered(state))):
        found.append(
            f"The prior of {lost} has wandered over {RUNAWAY_SDS:.0f} of the starting prior's SDs "
            "away, and has not settled. Give bounds, start wider, or fix a parameter that the data "
            "do not identify."
        )
    if names := unsettled(state, estimate, MOST_NAMED):
        faster = " or population='auto', which needs far fewer" if state.density is None else ""
        found.append(
            f"The population has not converged in {names}. The prior is still moving. Use more "
            f"rounds{faster}; if it keeps wandering, use more simulations, or fix a parameter that "
            "the data do not identify."
        )
    return found
