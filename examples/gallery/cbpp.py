"""New cases of a cattle disease, out of a herd's size, in four periods."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"level": norm(-1, 2), "b2": norm(0, 1.5), "b3": norm(0, 1.5), "b4": norm(0, 1.5)}


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    level, *changes = z.T[:, :, None]
    log_odds = level + sum(b * (rows["period"] == j) for j, b in enumerate(changes, 2))
    return np.asarray(rng.binomial(np.nan_to_num(rows["size"]).astype(int), expit(log_odds)))
