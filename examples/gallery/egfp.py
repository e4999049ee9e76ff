"""The log fluorescence of cells, as their mRNA is translated, and it and the protein decay.

The two decay rates can swap with no change to the data. The starting prior makes delta the larger.
"""

import numpy as np
from scipy.special import exprel
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "delta": norm(-2, 2),
    "gamma": norm(-4, 2),
    "k": norm(5, 3),
    "t0": norm(0, 1.4),
    "offset": norm(1, 2),
    "noise": norm(-2, 1.4),
}


def simulate(
    rows: Rows,
    rng: Rng,
    delta: Array,
    gamma: Array,
    k: Array,
    t0: Array,
    offset: Array,
    noise: Array,
) -> Array:
    """The parameters are logarithms."""
    delta, gamma, k, t0, offset, noise = np.exp(
        np.clip([delta, gamma, k, t0, offset, noise], -40, 40)
    )
    since = np.maximum(rows["hours"] - t0, 0)
    # (exp(-gamma t) - exp(-delta t)) / (delta - gamma), in a form that holds for equal rates too
    protein = (
        since * np.exp(-np.minimum(delta, gamma) * since) * exprel(-np.abs(delta - gamma) * since)
    )
    return np.asarray(np.log(offset + k * protein) + noise * rng.standard_normal(rows.shape))
