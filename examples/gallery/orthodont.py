"""Children's jaws grow along a line, and each child has an intercept and a slope."""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"level": norm(25, 10), "slope": norm(0, 2), "log_noise": norm(0, 1)}


def simulate(rows: Rows, rng: Rng, level: Array, slope: Array, log_noise: Array) -> Array:
    noise = np.exp(log_noise) * rng.standard_normal(rows.shape)
    return np.asarray(level + slope * (rows["age"] - 11) + noise)
