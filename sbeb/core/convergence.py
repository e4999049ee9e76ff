"""Has the prior settled, or has it run away? `means` and `sds` are its own by round, (T + 1, d)."""

import math

import numpy as np

from sbeb.arrays import Array

DRIFT_LIMIT = 0.5
RUNAWAY_SDS = 30.0
# The most that a mean, in SDs, or a log SD moves in the last quarter of the rounds.
SETTLED_SDS = 0.4
UNINFORMED = 0.02  # the share of a parameter's variance that the data explain


def drifts(means: Array, sds: Array, is_varying: Array | bool = True) -> Array:
    """(d,): over the last quarter of the rounds, the larger of |change in mean| / SD and, for the
    parameters that vary between units, |change in log SD|.
    """
    last = len(means) - 1
    earlier = last - math.ceil(last / 4)
    shifts = (means[last] - means[earlier]) / sds[last]
    widenings = np.log(sds[last] / sds[earlier]) * is_varying
    return np.asarray(np.maximum(np.abs(shifts), np.abs(widenings)))


def is_away(means: Array, sds: Array, start: Array) -> Array:
    """(d,) booleans: whether, in the later half of the rounds, it was ever vastly wider or farther
    off than the starting prior's draws `start` (B, d).
    """
    later_half = slice(len(means) // 2, None)
    distances = np.hypot(means[later_half] - start.mean(0), sds[later_half])
    return np.asarray(distances.max(0) > RUNAWAY_SDS * start.std(0))


def has_wandered(
    means: Array, sds: Array, start: Array, centres: Array, has_noisy_sds: bool = False
) -> Array:
    """(d,) booleans: whether it `is_away` with no cause in the data.

    A start that was merely too narrow grows as much, but then settles, and the data inform it: the
    units' posterior means `centres` (m, d) differ. With `has_noisy_sds`, only a wide prior can be
    called unsettled.
    """
    is_wide = sds[-1] > RUNAWAY_SDS * start.std(0)
    is_uninformed = centres.var(0) < UNINFORMED * sds[-1] ** 2
    half = len(means) // 2
    last_quarter = slice(half + (len(means) - half) // 2, None)
    shifts = np.ptp(means[last_quarter], axis=0) / sds[-1]
    stretches = np.ptp(np.log(sds[last_quarter]), axis=0)
    is_moving = np.maximum(shifts, stretches) > SETTLED_SDS
    if has_noisy_sds:
        is_moving &= is_wide
    return np.asarray(is_away(means, sds, start) & (is_moving | (is_wide & is_uninformed)))
