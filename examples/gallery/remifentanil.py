"""The log concentration of a drug in two compartments, during and after one infusion."""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "cl": norm(1, 1),
    "v1": norm(2, 1),
    "q": norm(0, 1),
    "v2": norm(2, 1),
    "log_noise": norm(-1.5, 1),
}


def simulate(
    rows: Rows, rng: Rng, cl: Array, v1: Array, q: Array, v2: Array, log_noise: Array
) -> Array:
    """The parameters are logarithms."""
    clearance, v1, flow, v2, noise = np.exp([cl, v1, q, v2, log_noise])
    out, across, back = clearance / v1, flow / v1, flow / v2
    middle = (out + across + back) / 2
    half_gap = np.sqrt(middle**2 - out * back)
    since_stop = np.maximum(rows["time"] - rows["stop"], 0)

    def phase(decay: Array) -> Array:
        left = np.exp(-decay * since_stop) - np.exp(-decay * rows["time"])
        return np.asarray(np.abs(decay - back) / (2 * half_gap) * left / decay)

    concentration = rows["rate"] / v1 * (phase(middle + half_gap) + phase(middle - half_gap))
    return np.asarray(np.log(concentration) + noise * rng.standard_normal(rows.shape))
