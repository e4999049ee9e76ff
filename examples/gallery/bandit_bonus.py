"""The model of bandit.py, with a bonus for trying an arm for the first time in a game."""

from bandit import play
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"logit_rate": norm(0, 1.5), "log_beta": norm(-1, 1.5), "bonus": norm(0, 2)}


def simulate(rows: Rows, rng: Rng, logit_rate: Array, log_beta: Array, bonus: Array) -> Array:
    return play(logit_rate, log_beta, bonus, rows, rng)
