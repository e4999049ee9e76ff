"""An N-mixture: each site has a hidden number of ducks, of which each visit sees only some."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"log_abundance": norm(-1, 2), "logit_detect": norm(0, 1.5), "b_date": norm(0, 1)}


def simulate(
    rows: Rows, rng: Rng, log_abundance: Array, logit_detect: Array, b_date: Array
) -> Array:
    ducks = rng.poisson(np.exp(log_abundance.clip(max=12)))
    date = np.nan_to_num(rows["date"])  # the padding is NaN, and is no chance
    return np.asarray(rng.binomial(ducks, expit(logit_detect + b_date * date)))
