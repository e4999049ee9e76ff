"""The log of a plot's leaf weight, along a logistic curve."""

import numpy as np
from scipy.special import log_expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "log_asym": norm(3, 1),
    "xmid": norm(50, 15),
    "scal": norm(10, 3),
    "log_noise": norm(-1.5, 1),
}


def simulate(
    rows: Rows, rng: Rng, log_asym: Array, xmid: Array, scal: Array, log_noise: Array
) -> Array:
    mean = log_asym + log_expit((rows["day"] - xmid) / scal)
    return np.asarray(mean + np.exp(log_noise) * rng.standard_normal(rows.shape))
