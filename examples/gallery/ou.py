"""An Ornstein-Uhlenbeck process that starts at 0, and is seen with noise every 0.2 time units."""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "log_rate": norm(0, 1),
    "log_level": norm(1.5, 1),
    "log_diffusion": norm(0, 1),
    "log_noise": norm(-1, 1),
}
STEP = 0.2


def simulate(
    rows: Rows, rng: Rng, log_rate: Array, log_level: Array, log_diffusion: Array, log_noise: Array
) -> Array:
    logs = np.clip([log_rate, log_level, log_diffusion, log_noise], -20, 20)
    rate, level, diffusion, noise = np.exp(logs)
    kept = np.exp(-rate * STEP)
    shock = diffusion * np.sqrt(-np.expm1(-2 * rate * STEP) / (2 * rate))
    path = [np.zeros(level.shape)]
    while len(path) < rows.shape[1]:
        path.append(rng.normal(kept * path[-1] + (1 - kept) * level, shock))
    return np.asarray(rng.normal(np.hstack(path), noise))
