"""A gene switches on and off, and makes mRNA while it is on. A reading detects 60% of that.

The gene's path is drawn switch by switch. Given the path, each molecule lives and decays on its
own, so the counts follow exactly, with no need to draw every birth and death.
"""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "log_on": norm(-0.5, 1),
    "log_off": norm(0, 1),
    "log_make": norm(2, 1),
    "log_decay": norm(-0.5, 1),
}
DETECTED = 0.6


def simulate(
    rows: Rows, rng: Rng, log_on: Array, log_off: Array, log_make: Array, log_decay: Array
) -> Array:
    on, off, make, decay = np.exp(np.clip([log_on, log_off, log_make, log_decay], -25, 7))[..., 0]
    is_on = np.zeros(len(rows), bool)
    molecules = np.zeros(len(rows), int)
    readings = []
    for gap in np.nan_to_num(np.diff(rows["time"], prepend=0)).T:
        left = gap.copy()  # of the time until the reading
        born = np.zeros(len(rows))  # the expected births since the last one that will still live
        going = np.flatnonzero(left > 0)
        while len(going):
            wait = rng.exponential(1 / np.where(is_on, off, on)[going])
            later = np.maximum(left[going] - wait, 0)
            surviving = np.exp(-decay[going] * later) - np.exp(-decay[going] * left[going])
            born[going] += is_on[going] * make[going] * surviving / decay[going]
            left[going] = later
            going = going[later > 0]
            is_on[going] = ~is_on[going]
        molecules = rng.binomial(molecules, np.exp(-decay * gap)) + rng.poisson(born)
        readings.append(rng.binomial(molecules, DETECTED))
    return np.column_stack(readings)
