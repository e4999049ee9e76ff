"""Ten models beyond the gallery, each with a simulator and its exact likelihood.

A simulator takes each parameter as (B, 1). A log likelihood takes the table's columns as (n, 1, T)
and each parameter as (n, S, 1), and gives (n, S).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor
from torch.distributions import Bernoulli, Binomial, Normal, Poisson, Weibull

from sbeb.arrays import Array, Rng

Columns = dict[str, Tensor]
Shape = tuple[int, int]


@dataclass(frozen=True)
class SimulatedModel:
    simulate: Callable[..., Array]
    log_likelihood: Callable[..., Tensor]
    truth: dict[str, tuple[float, float]]  # each parameter's mean, and its SD or 0 if it is shared
    shape: Shape  # units, and rows of each
    design: Callable[[Shape, Rng], Array]  # the one input, x


def _emax(rows: Any, rng: Rng, top: Array, half: Array, noise: Array) -> Array:
    mean = np.exp(top) * rows["x"] / (np.exp(half) + rows["x"])
    return np.asarray(rng.normal(mean, np.exp(noise) * np.hypot(0.3, mean)))


def _emax_exact(rows: Columns, top: Tensor, half: Tensor, noise: Tensor) -> Tensor:
    mean = top.exp() * rows["x"] / (half.exp() + rows["x"])
    return _summed(Normal(mean, noise.exp() * (0.3**2 + mean**2).sqrt()), rows["y"])


def _doses(rows: Any, rng: Rng, rate: Array, volume: Array, noise: Array) -> Array:
    amounts = rows["x"].copy()
    for t in range(1, rows.shape[1]):
        amounts[:, t] += np.exp(-np.exp(rate[:, 0])) * amounts[:, t - 1]
    return np.asarray(rng.normal(np.log(amounts + 0.01) - volume, np.exp(noise)))


def _doses_exact(rows: Columns, rate: Tensor, volume: Tensor, noise: Tensor) -> Tensor:
    amounts = [rows["x"][..., 0].expand(rate.shape[:2])]
    for dose in rows["x"].unbind(2)[1:]:
        amounts.append(dose + (-rate[..., 0].exp()).exp() * amounts[-1])
    mean = (torch.stack(amounts, 2) + 0.01).log() - volume
    return _summed(Normal(mean, noise.exp()), rows["y"])


def _spring(rows: Any, rng: Rng, pace: Array, damping: Array, noise: Array) -> Array:
    mean = np.exp(-np.exp(damping) * rows["x"]) * np.cos(np.exp(pace / 4) * rows["x"])
    return np.asarray(rng.normal(mean, 0.02 * np.exp(noise)))


def _spring_exact(rows: Columns, pace: Tensor, damping: Tensor, noise: Tensor) -> Tensor:
    mean = (-damping.exp() * rows["x"]).exp() * ((pace / 4).exp() * rows["x"]).cos()
    return _summed(Normal(mean, 0.02 * noise.exp()), rows["y"])


def _ratings(rows: Any, rng: Rng, level: Array, slope: Array, gap: Array) -> Array:
    felt = (level + slope * rows["x"] + rng.logistic(size=rows.shape)) / np.exp(gap)
    return np.asarray(np.ceil(felt).clip(-1, 3))


def _ratings_exact(rows: Columns, level: Tensor, slope: Tensor, gap: Tensor) -> Tensor:
    y = rows["y"]
    mean = level + slope * rows["x"]
    up_to = torch.where(y == 3, 1, (y * gap.exp() - mean).sigmoid())
    below = torch.where(y == -1, 0, ((y - 1) * gap.exp() - mean).sigmoid())
    return (up_to - below + 1e-300).log().sum(2)


def _visits(rows: Any, rng: Rng, present: Array, seen: Array) -> Array:
    is_present = rng.random(rows.shape) < expit(present)
    return np.asarray(rng.binomial(rows["x"].astype(int), is_present * expit(seen)))


def _visits_exact(rows: Columns, present: Tensor, seen: Tensor) -> Tensor:
    found = _logs(Binomial(rows["x"], logits=seen), rows["y"]).exp()
    chance = present.sigmoid() * found + (-present).sigmoid() * (rows["y"] == 0)
    return (chance + 1e-300).log().sum(2)


def _lifetimes(rows: Any, rng: Rng, scale: Array, shape: Array) -> Array:
    times = np.exp(scale) * rng.weibull(np.exp(shape), rows.shape)
    return np.asarray(np.minimum(times, rows["x"]))


def _lifetimes_exact(rows: Columns, scale: Tensor, shape: Tensor) -> Tensor:
    y = rows["y"]
    survived = -((y / scale.exp()) ** shape.exp())
    return torch.where(y < rows["x"], _logs(Weibull(scale.exp(), shape.exp()), y), survived).sum(2)


def _walk(rows: Any, rng: Rng, drift: Array, wander: Array, noise: Array) -> Array:
    steps = np.diff(rows["x"], prepend=0)
    path = rng.normal(drift * steps, np.exp(wander) * np.sqrt(steps)).cumsum(1)
    return np.asarray(rng.normal(path, np.exp(noise)))


def _walk_exact(rows: Columns, drift: Tensor, wander: Tensor, noise: Tensor) -> Tensor:
    """By the Kalman filter."""
    steps = rows["x"].diff(prepend=0 * rows["x"][..., :1])
    mean = variance = total = 0 * drift
    for step, y in zip(steps.split(1, 2), rows["y"].split(1, 2), strict=True):
        mean = mean + drift * step
        variance = variance + (2 * wander).exp() * step
        spread = variance + (2 * noise).exp()
        total = total + _logs(Normal(mean, spread.sqrt()), y)
        mean = mean + variance / spread * (y - mean)
        variance = variance - variance**2 / spread
    return total[..., 0]


def _two_states(rows: Any, rng: Rng, on: Array, off: Array) -> Array:
    """(B, T) booleans, of a Markov chain that starts off."""
    draws = rng.random(rows.shape)
    states = np.zeros(rows.shape, bool)
    for t in range(1, rows.shape[1]):
        states[:, t] = draws[:, t] < expit(np.where(states[:, t - 1], -off[:, 0], on[:, 0]))
    return states


def _forward(when_off: Tensor, when_on: Tensor, on: Tensor, off: Tensor) -> Tensor:
    """Of that chain, given each row's probabilities (n, S, T) in its two states."""
    chance = total = 0 * on
    for low, high in zip(when_off.split(1, 2), when_on.split(1, 2), strict=True):
        both = (1 - chance) * low + chance * high + 1e-100
        total = total + both.log()
        chance = chance * high / both
        chance = chance * (-off).sigmoid() + (1 - chance) * on.sigmoid()
    return total[..., 0]


def _flares(rows: Any, rng: Rng, base: Array, rise: Array, on: Array, off: Array) -> Array:
    log_mean = base + np.exp(rise) * _two_states(rows, rng, on, off)
    return np.asarray(rng.poisson(rows["x"] * np.exp(log_mean.clip(max=20))))


def _flares_exact(rows: Columns, base: Tensor, rise: Tensor, on: Tensor, off: Tensor) -> Tensor:
    low = _logs(Poisson(rows["x"] * base.exp()), rows["y"])
    high = _logs(Poisson(rows["x"] * (base + rise.exp()).exp()), rows["y"])
    return _forward(low.exp(), high.exp(), on, off)


def _grades(rows: Any, rng: Rng, skill: Array, on: Array, off: Array) -> Array:
    sign = 2 * _two_states(rows, rng, on, off) - 1
    return np.asarray(rng.binomial(2, expit(sign * np.exp(skill) * rows["x"])))


def _grades_exact(rows: Columns, skill: Tensor, on: Tensor, off: Tensor) -> Tensor:
    low = _logs(Binomial(2, logits=-skill.exp() * rows["x"]), rows["y"])
    high = _logs(Binomial(2, logits=skill.exp() * rows["x"]), rows["y"])
    return _forward(low.exp(), high.exp(), on, off)


def _habits(rows: Any, rng: Rng, weight: Array, pull: Array, rate: Array) -> Array:
    choices = np.zeros(rows.shape)
    habit = np.zeros(len(choices))
    for t in range(rows.shape[1]):
        odds = weight[:, 0] * rows["x"][:, t] + pull[:, 0] * habit
        choices[:, t] = rng.random(len(habit)) < expit(odds)
        habit += expit(rate[:, 0]) * (2 * choices[:, t] - 1 - habit)
    return choices


def _habits_exact(rows: Columns, weight: Tensor, pull: Tensor, rate: Tensor) -> Tensor:
    habits = [0 * rate]
    for y in rows["y"].split(1, 2)[:-1]:
        habits.append(habits[-1] + rate.sigmoid() * (2 * y - 1 - habits[-1]))
    return _summed(Bernoulli(logits=weight * rows["x"] + pull * torch.cat(habits, 2)), rows["y"])


def _logs(distribution: Any, y: Tensor) -> Tensor:
    logs: Tensor = distribution.log_prob(y)
    return logs


def _summed(distribution: Any, y: Tensor) -> Tensor:
    return _logs(distribution, y).sum(2)


def _uniform(low: float, high: float) -> Callable[[Shape, Rng], Array]:
    return lambda shape, rng: rng.uniform(low, high, shape)


MODELS = {
    # Noise in proportion to the mean.
    "emax": SimulatedModel(
        _emax,
        _emax_exact,
        {"top": (2.0, 0.5), "half": (0.5, 0.6), "noise": (-1.8, 0)},
        (60, 7),
        lambda shape, rng: np.tile([0, 0.1, 0.3, 1, 3, 10, 30], (shape[0], 1)),
    ),
    # A mean that sums over each unit's own earlier inputs.
    "doses": SimulatedModel(
        _doses,
        _doses_exact,
        {"rate": (-1.0, 0.4), "volume": (0.5, 0.3), "noise": (-2.0, 0)},
        (40, 14),
        lambda shape, rng: rng.choice([0.0, 0, 0, 1, 4], shape),
    ),
    # Very little noise.
    "spring": SimulatedModel(
        _spring,
        _spring_exact,
        {"pace": (0.8, 0.6), "damping": (-1.2, 0.4), "noise": (0.3, 0)},
        (50, 24),
        lambda shape, rng: np.sort(rng.uniform(0, 6, shape)),
    ),
    "ratings": SimulatedModel(
        _ratings,
        _ratings_exact,
        {"level": (0.4, 0.9), "slope": (0.8, 0), "gap": (0.2, 0)},
        (120, 8),
        _uniform(-2, 2),
    ),
    # Binomial counts with added zeros.
    "visits": SimulatedModel(
        _visits,
        _visits_exact,
        {"present": (0.4, 0), "seen": (-0.3, 0.8)},
        (100, 6),
        lambda shape, rng: rng.integers(3, 10, shape).astype(float),
    ),
    # Censored at an input.
    "lifetimes": SimulatedModel(
        _lifetimes,
        _lifetimes_exact,
        {"scale": (0.3, 0.5), "shape": (0.5, 0)},
        (100, 4),
        _uniform(1, 4),
    ),
    # The last four depend on earlier rows.
    "walk": SimulatedModel(
        _walk,
        _walk_exact,
        {"drift": (0.3, 0.3), "wander": (-0.7, 0), "noise": (-0.9, 0)},
        (50, 15),
        lambda shape, rng: (0.05 + rng.exponential(size=shape)).cumsum(1),
    ),
    "flares": SimulatedModel(
        _flares,
        _flares_exact,
        {"base": (0.3, 0.4), "rise": (0.3, 0), "on": (-1.8, 0), "off": (-1.0, 0)},
        (50, 25),
        _uniform(0.5, 2),
    ),
    "grades": SimulatedModel(
        _grades,
        _grades_exact,
        {"skill": (0.3, 0), "on": (-1.2, 0.8), "off": (-1.5, 0)},
        (150, 12),
        _uniform(0.7, 1.5),
    ),
    "habits": SimulatedModel(
        _habits,
        _habits_exact,
        {"weight": (1.2, 0.5), "pull": (1.0, 0.6), "rate": (-0.8, 0)},
        (40, 60),
        _uniform(-2, 2),
    ),
}
