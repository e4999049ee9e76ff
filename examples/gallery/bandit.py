"""People choose between two slot machines, in games of ten trials, and learn their values."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"logit_rate": norm(0, 1.5), "log_beta": norm(-1, 1.5)}


def play(logit_rate: Array, log_beta: Array, bonus: Array | float, rows: Rows, rng: Rng) -> Array:
    """Each trial's choice (0 or 1) and reward. An arm that is untried in a game gets the bonus."""
    rate, beta, runs = expit(logit_rate[:, 0]), np.exp(log_beta.clip(-20, 20)), np.arange(len(rows))
    payoffs, is_first = np.stack([rows["mu1"], rows["mu2"]], axis=2), rows["trial"] == 1
    values, untried = np.zeros((2, len(runs), 2))
    played = np.empty((*rows.shape, 2))
    for t in range(rows.shape[1]):
        values[is_first[:, t]], untried[is_first[:, t]] = 0, 1
        appeal = beta * values + bonus * untried
        arm = 1 * (rng.random(len(runs)) < expit(appeal[:, 1] - appeal[:, 0]))
        reward = rng.normal(payoffs[runs, t, arm]).round()
        values[runs, arm] += rate * (reward - values[runs, arm])
        untried[runs, arm] = 0
        played[:, t, 0], played[:, t, 1] = arm, reward
    return played


def simulate(rows: Rows, rng: Rng, logit_rate: Array, log_beta: Array) -> Array:
    return play(logit_rate, log_beta, 0, rows, rng)
