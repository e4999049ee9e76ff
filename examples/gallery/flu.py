"""A noisy SIR epidemic in each district, of which a tiny share of the cases is reported."""

import numpy as np
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {
    "log_r0": norm(0.6, 0.4),
    "log_noise": norm(-1, 0.7),
    "log_start": norm(-6, 1.5),
    "log_report": norm(-7, 1.5),
}


def simulate(
    rows: Rows, rng: Rng, log_r0: Array, log_noise: Array, log_start: Array, log_report: Array
) -> Array:
    """The hidden state is the shares of the people who are susceptible and infected."""
    log_contacts = rng.normal(log_r0, np.exp(log_noise.clip(max=12)), rows.shape)
    susceptible = np.ones(len(rows))
    infected = np.exp(log_start[:, 0].clip(max=0))
    weeks = []
    for contacts in np.exp(log_contacts.clip(max=12)).T:
        caught = -np.expm1(-contacts * infected)
        infected = susceptible * caught
        susceptible = susceptible - infected
        weeks.append(infected)
    reported = rows["people"] * np.exp(log_report.clip(max=0))
    return np.asarray(rng.poisson(np.column_stack(weeks) * reported))
