"""A drug in one compartment, given as repeated boluses."""

import numpy as np

from sbeb.arrays import Array


def concentration(clearance: Array, volume: Array, time: Array, dose: Array) -> Array:
    """c(t) = sum over earlier rows of dose / V exp(-CL (t - t_dose) / V).

    `clearance` and `volume` are (B,); `time` and `dose` are (B, T), with NaN where there is none.
    """
    decay = np.exp(-(clearance / volume)[:, None] * np.diff(time, axis=1))
    amount = np.zeros(time.shape)
    given = np.nan_to_num(dose)
    for t in range(1, time.shape[1]):
        amount[:, t] = (amount[:, t - 1] + given[:, t - 1]) * decay[:, t - 1]
    return np.asarray(amount / volume[:, None])
