"""A Rasch model of 24 yes-or-no items. The first has a difficulty of 0."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"ability": norm(0, 2), "difficulty": [norm(0, 2)] * 23}  # of items 2 to 24


def simulate(rows: Rows, rng: Rng, ability: Array, difficulty: Array) -> Array:
    by_item = np.pad(difficulty, [(0, 0), (1, 0)])
    own = np.take_along_axis(by_item, rows.codes("item"), axis=1)
    return np.asarray(rng.random(rows.shape) < expit(ability - own))
