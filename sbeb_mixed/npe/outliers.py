"""Units that are too far from all others to learn the population from."""

import numpy as np

from sbeb.arrays import Array
from sbeb.core.scaling import LINEAR_RANGE

OUTLIER_SDS = 15.0
OUTLIER_GAP = 5.0


def far_outliers(scaled: Array) -> Array:
    """Rows of `scaled` (n, k) beyond OUTLIER_SDS, with a wide gap between them and all the rest.

    A heavy tail has no such gap. They are the farthest 1%, or one, at most.
    """
    distance = LINEAR_RANGE * np.sinh(np.abs(scaled).max(1).astype(float) / LINEAR_RANGE)
    farthest = np.argsort(-distance, kind="stable")[: max(1, len(scaled) // 100) + 1]
    ahead = distance[farthest[:-1]]
    behind = distance[farthest[1:]]
    apart = np.flatnonzero((ahead > OUTLIER_SDS) & (ahead > OUTLIER_GAP * behind))
    return np.sort(farthest[: apart.max(initial=-1) + 1])
