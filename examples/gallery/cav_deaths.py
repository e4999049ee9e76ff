"""The model of cav.py, for the real deaths.

A death is no visit, so it has no row. Each year's end has one, which says whether the patient had
died by then.
"""

import cav
import numpy as np

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = cav.prior


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    state = cav.simulate(z, rows, rng)
    return np.stack([state == cav.DEAD, state], axis=2)
