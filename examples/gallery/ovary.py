"""A mare's follicles follow her cycle, with noise that carries over from day to day."""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "level": norm(10, 10),
    "b_sin": norm(0, 5),
    "b_cos": norm(0, 5),
    "atanh_rho": norm(0, 0.7),
    "log_noise": norm(1, 1),
}


def simulate(
    rows: Rows,
    rng: Rng,
    level: Array,
    b_sin: Array,
    b_cos: Array,
    atanh_rho: Array,
    log_noise: Array,
) -> Array:
    noise, rho = rng.standard_normal(rows.shape), np.tanh(atanh_rho[:, 0])
    for day in range(1, rows.shape[1]):
        noise[:, day] *= np.sqrt(1 - rho**2)
        noise[:, day] += rho * noise[:, day - 1]
    angle = 2 * np.pi * rows["time"]
    cycle = b_sin * np.sin(angle) + b_cos * np.cos(angle)
    return np.asarray(level + cycle + np.exp(log_noise) * noise)
