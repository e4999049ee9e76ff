"""New cases of a cattle disease, out of a herd's size, in four periods."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"level": norm(-1, 2), "change": [norm(0, 1.5)] * 3}  # in periods 2, 3 and 4


def simulate(rows: Rows, rng: Rng, level: Array, change: Array) -> Array:
    by_period = np.pad(change, [(0, 0), (1, 0)])  # the first has none
    log_odds = level + np.take_along_axis(by_period, rows.codes("period"), axis=1)
    return np.asarray(rng.binomial(np.nan_to_num(rows["size"]).astype(int), expit(log_odds)))
