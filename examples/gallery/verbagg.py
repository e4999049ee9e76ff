"""A Rasch model of 24 yes-or-no items. The first has a difficulty of 0."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {name: norm(0, 2) for name in ["ability", *(f"d{item:02}" for item in range(2, 25))]}


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    ability, difficulties = z[:, :1], np.pad(z[:, 1:], [(0, 0), (1, 0)])
    own = difficulties[np.arange(len(z))[:, None], rows["item"].astype(int) - 1]
    return np.asarray(rng.random(rows.shape) < expit(ability - own))
