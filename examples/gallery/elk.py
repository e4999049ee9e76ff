"""A hidden Markov model: an elk either takes short steps and turns back, or long ones straight on.

Nothing varies between the four animals.
"""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "log_slow": norm(-1.5, 0.7),
    "log_fast": norm(1, 0.7),
    "log_shape_slow": norm(0, 0.5),
    "log_shape_fast": norm(0, 0.5),
    "log_kappa_slow": norm(-0.5, 1),
    "log_kappa_fast": norm(-0.5, 1),
    "logit_leave": norm(-2, 1),
    "logit_settle": norm(-2, 1),
}


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    """Each day's step in km, and its turn."""
    leave, settle = expit(z[:, 6:]).T
    chance = leave / (leave + settle)  # of a fast day, in the long run
    is_fast = np.empty(rows.shape, bool)
    for day in range(rows.shape[1]):
        is_fast[:, day] = rng.random(len(z)) < chance
        chance = np.where(is_fast[:, day], 1 - settle, leave)
    pairs = np.exp(z[:, :6].clip(-25, 12)).T.reshape(3, 2, -1, 1)
    mean, shape, kappa = (np.where(is_fast, fast, slow) for slow, fast in pairs)
    km = rng.gamma(shape, mean / shape)
    turn = rng.vonmises(np.where(is_fast, 0, np.pi), kappa)
    return np.stack([km, turn], axis=2)
