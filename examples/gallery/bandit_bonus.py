"""The model of bandit.py, with a bonus for trying an arm for the first time in a game."""

from bandit import play
from scipy.stats import norm

from sbeb import Rows
from sbeb.arrays import Array, Rng

prior = {"logit_rate": norm(0, 1.5), "log_beta": norm(-1, 1.5), "bonus": norm(0, 2)}


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    return play(z[:, 0], z[:, 1], z[:, 2], rows, rng)
