"""Has the prior run away, along a direction where the data cannot hold it?"""

import numpy as np

from sbeb.inference.fitting.state import FitState, followed_units

RUNAWAY_SDS = 30.0
# The most that a mean, in SDs, or a log SD moves in the last quarter of the rounds.
SETTLED_SDS = 0.4
UNINFORMED = 0.02  # the share of a parameter's variance that the data explain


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


def problems(state: FitState) -> list[str]:
    if not (names := wandered(state)):
        return []
    return [
        f"The prior of {', '.join(map(repr, names))} has wandered over {RUNAWAY_SDS:.0f} of the "
        "starting prior's SDs away, and has not settled. Give bounds, start wider, or fix a "
        "parameter that the data do not identify."
    ]
