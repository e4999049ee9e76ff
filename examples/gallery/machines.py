"""Six workers score three times on each of three machines: sessions within units."""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "level": norm(50, 20),
    "b_b": norm(0, 10),
    "b_c": norm(0, 10),
    "log_session": norm(1, 1),
    "log_noise": norm(0, 1),
}


def simulate(
    rows: Rows, rng: Rng, level: Array, b_b: Array, b_c: Array, log_session: Array, log_noise: Array
) -> Array:
    score = level + np.exp(log_noise) * rng.standard_normal(rows.shape)
    for machine, effect in {"A": 0 * level, "B": b_b, "C": b_c}.items():
        # The simulator draws each session's own effect.
        session = np.exp(log_session) * rng.standard_normal(level.shape)
        score += (rows["machine"] == machine) * (effect + session)
    return np.asarray(score)
