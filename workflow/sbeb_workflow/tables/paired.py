"""Two methods' scores, compared seed by seed. The claims, the pairs and the bold all use this."""

import numpy as np
from scipy import special

from sbeb.arrays import Array

CONFIDENCE = 0.95
# The answer of a comparison is the sign of its difference.
NO = -1
UNDECIDED = 0
YES = 1


def gaps(scores: Array, others: Array, as_ratio: bool) -> Array:
    """(seeds,): the logs of their ratios, or else their differences."""
    return np.asarray(np.log(scores) - np.log(others) if as_ratio else scores - others)


def with_interval(differences: Array) -> Array:
    """(seeds,) -> (3,): their mean, and the ends of its t interval, which one seed lacks."""
    margin = margin_of(differences) if len(differences) > 1 else np.nan
    return np.asarray(differences.mean() + np.array([0, -margin, margin]))


def margin_of(differences: Array) -> Array:
    """(..., seeds) -> (...): half the width of the t interval of their mean."""
    seeds = differences.shape[-1]
    quantile = special.stdtrit(seeds - 1, (1 + CONFIDENCE) / 2)
    return np.asarray(quantile * differences.std(-1, ddof=1) / np.sqrt(seeds))


def positive(differences: Array) -> Array:
    """(..., seeds) -> (...): YES if their mean is surely above 0, NO if below, or UNDECIDED."""
    mean = differences.mean(-1)
    if differences.shape[-1] < 2:
        return np.full(mean.shape, UNDECIDED)
    return np.where(np.abs(mean) > margin_of(differences), np.sign(mean), UNDECIDED).astype(int)


def at_common_seeds(scores: dict[int, float], others: dict[int, float]) -> tuple[Array, Array]:
    seeds = [seed for seed in scores if seed in others]
    return np.array([scores[seed] for seed in seeds]), np.array([others[seed] for seed in seeds])
