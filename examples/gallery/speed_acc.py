"""Response times and accuracy under a diffusion model, with some 1,900 trials a person.

Evidence starts halfway between two bounds. One trial in fifty is a guess, and trials outside a
window of time are discarded, as they were from the data.
"""

import itertools

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows, batched
from sbeb.arrays import Array, Rng

prior = {
    "v_word": norm(2, 1),
    "v_nonword": norm(2, 1),
    "log_a_accuracy": norm(0.3, 0.5),
    "log_a_speed": norm(0, 0.5),
    "log_t0": norm(-1.1, 0.4),
}
GUESSES, WINDOW = 0.02, (0.18, 3.0)

# The chance that a walk with no drift, between bounds 1 apart, ends in each interval of time.
EDGES = np.geomspace(2e-3, 4, 400)
MIDDLES, ODD = np.sqrt(EDGES[1:] * EDGES[:-1]), np.arange(1, 200, 2)[:, None]
STILL_GOING = (
    (-1) ** (ODD // 2) * 4 / (np.pi * ODD) * np.exp(-((np.pi * ODD) ** 2) * EDGES / 2)
).sum(0)
DRIFTLESS = (-np.diff(STILL_GOING)).clip(1e-30)


def one_person(
    rows: Rows,
    rng: Rng,
    v_word: float,
    v_nonword: float,
    log_a_accuracy: float,
    log_a_speed: float,
    log_t0: float,
) -> Array:
    """Each trial's time and whether it was right, (T, 2)."""
    drifts = {"nonword": v_nonword, "word": v_word}
    log_widths = {"accuracy": log_a_accuracy, "speed": log_a_speed}
    trials, told, shown = np.empty((*rows.shape, 2)), rows["instruction"], rows["stimulus"]
    for instruction, stimulus in itertools.product(log_widths, drifts):
        own = np.flatnonzero((told == instruction) & (shown == stimulus))
        width, delay = np.exp(np.clip([log_widths[instruction], log_t0], -10, 10))
        drift, times = min(max(drifts[stimulus], -10), 10) * width, delay + width**2 * EDGES
        ended = np.r_[0, np.cumsum(DRIFTLESS * np.exp(-(drift**2) * (MIDDLES - MIDDLES[0]) / 2))]
        first, last = np.interp(WINDOW, times, ended)
        kept = (1 - GUESSES) * (last - first) / ended[-1]
        time = np.interp(rng.uniform(first, last, len(own)), ended, times)
        is_guess = rng.random(len(own)) < GUESSES / (GUESSES + kept)
        time[is_guess] = rng.uniform(*WINDOW, is_guess.sum())
        trials[own, 0] = time
        trials[own, 1] = rng.random(len(own)) < np.where(is_guess, 0.5, expit(drift))
    return trials


simulate = batched(one_person)
