"""Pupils' exam scores. Each school has its own level, and its own slope on a reading test."""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"level": norm(0, 1), "slope": norm(0, 1), "b_male": norm(0, 1), "log_noise": norm(0, 1)}


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    level, slope, b_male, log_noise = z.T[:, :, None]
    mean = level + slope * rows["reading"] + b_male * rows["male"]
    return np.asarray(mean + np.exp(log_noise) * rng.standard_normal(rows.shape))
