"""Pupils' exam scores. Each school has its own level, and its own slope on a reading test."""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"level": norm(0, 1), "slope": norm(0, 1), "b_male": norm(0, 1), "log_noise": norm(0, 1)}


def simulate(
    rows: Rows, rng: Rng, level: Array, slope: Array, b_male: Array, log_noise: Array
) -> Array:
    mean = level + slope * rows["reading"] + b_male * (rows["sex"] == "boy")
    return np.asarray(mean + np.exp(log_noise) * rng.standard_normal(rows.shape))
