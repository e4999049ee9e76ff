"""A heart graft goes from well (1) to mild (2) and severe (3) disease, and may fail (4) in any.

An angiogram may misread the stage by one. Each q is the log of a yearly rate from one state to
another, and each e the log odds of reading one as another. Nothing varies between patients.
"""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = dict.fromkeys(["q12", "q23", "q14", "q24", "q34", "e12", "e21", "e23", "e32"], norm(-2, 1))
DEAD = 4


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    q12, q23, q14, q24, q34, e12, e21, e23, e32 = np.exp(z.clip(-25, 12)).T
    never = np.zeros(len(z))
    dying = np.column_stack([q14, q24, q34])
    leaving = dying + np.column_stack([q12, q23, never])
    times_of_leaving = rng.exponential(1 / leaving).cumsum(1)
    last_stage = (rng.random(dying.shape) * leaving < dying).argmax(1)[:, None]
    stage = (times_of_leaving[:, None] < rows["years"][..., None]).sum(2)

    alive = np.minimum(stage, last_stage)
    too_low = np.take_along_axis(np.column_stack([never, e21, e32]), alive, axis=1)
    too_high = np.take_along_axis(np.column_stack([e12, e23, never]), alive, axis=1)
    draw = rng.random(rows.shape) * (too_low + 1 + too_high)
    read = 1 + alive - (draw < too_low) + (draw > too_low + 1)
    return np.where(stage > last_stage, DEAD, read)
