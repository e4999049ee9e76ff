"""Whether a child carries a bacterium, at up to five visits. Each child says little."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"level": norm(1, 2), "b_late": norm(0, 1.5)}


def simulate(rows: Rows, rng: Rng, level: Array, b_late: Array) -> Array:
    return np.asarray(rng.random(rows.shape) < expit(level + b_late * (rows["week"] > 2)))
