"""Wounds that shrink exponentially, measured at each patient's own visits.

wounds.csv is made up: it was simulated from this model. There, `foam` raises the log rate by 0.4
over `cotton`, and each decade of age past 60 lowers it by 0.15.
"""

import numpy as np
from scipy import stats

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "size": stats.lognorm(1, scale=10),
    "rate": stats.lognorm(1, scale=0.05),
    "noise": stats.lognorm(1, scale=0.2),
}
bounds = (0, np.inf)


# A keyword with a default, such as `scar`, is a config key, and can be swept.
def simulate(
    rows: Rows, rng: Rng, size: Array, rate: Array, noise: Array, scar: float = 0.2
) -> Array:
    """Each parameter is (B, 1), and rows["day"] (B, T). Returns the areas, (B, T)."""
    area = scar + size * np.exp(-rate * rows["day"])
    return np.asarray(area * np.exp(noise * rng.standard_normal(rows.shape)))
