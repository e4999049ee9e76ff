"""Has the prior run away, along a direction where the data cannot hold it?"""

import numpy as np

from sbeb.inference.state import FitState, followed_units

RUNAWAY_SDS = 100.0
UNINFORMED = 0.1  # the share of a parameter's variance that the data explain
STILL_GROWING = 3.0


def wandered(state: FitState) -> list[str]:
    """Parameters whose prior has gone vastly wider or farther off, with no cause in the data.

    A start that was merely too narrow grows as much, but then settles, and the data inform it.
    """
    means, sds = state.prior_means, state.prior_sds
    size = np.hypot(means[-1] - state.start.mean(0), sds[-1]) / state.start.std(0)
    centres = state.network.centre(state.prepared[followed_units(len(state.prepared))])
    uninformed = centres.var(0) < UNINFORMED * sds[-1] ** 2
    grown = sds[-1] > STILL_GROWING * sds[len(sds) // 2]
    lost = (size > RUNAWAY_SDS) & (
        grown | (uninformed & (sds[-1] > RUNAWAY_SDS * state.start.std(0)))
    )
    return [name for name, is_lost in zip(state.model.names, lost, strict=True) if is_lost]


def problems(state: FitState) -> list[str]:
    if not (names := wandered(state)):
        return []
    return [
        f"The prior of {', '.join(map(repr, names))} has wandered over {RUNAWAY_SDS:.0f} of the "
        "starting prior's SDs away, and has not settled. Give bounds, start wider, or fix a "
        "parameter that the data do not identify."
    ]
