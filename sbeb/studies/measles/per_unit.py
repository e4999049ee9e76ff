"""The per-city baseline: match a city's summaries by the cross-entropy method."""

import math
from collections.abc import Callable

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.studies.priors import Normal

ITERATIONS = 20
FEWEST_CANDIDATES = 100
ELITE_SHARE = 0.15


def simulations_of(cities: int, budget: int) -> int:
    return cities * ITERATIONS * max(FEWEST_CANDIDATES, math.ceil(budget / (cities * ITERATIONS)))


def match_summaries(
    simulate: Callable[[Array, Array, Rng], Array],
    targets: Array,
    prior: Normal,
    budget: int,
    rng: Rng,
) -> Array:
    """Search from the fixed prior for each city alone, with `budget` simulations or more in all.

    Each iteration draws candidates from a diagonal Gaussian and moves it to those whose summaries
    are nearest the city's, in units of the candidates' own SDs. `targets` (n, k) are the
    cities' summaries, and `simulate` gives the same. Returns the last means, (n, d).
    """
    n = len(targets)
    candidates = simulations_of(n, budget) // (n * ITERATIONS)
    cities = np.arange(n).repeat(candidates)
    d = len(prior.mean)
    mean = np.tile(prior.mean, (n, 1, 1))
    sd = np.asarray(prior.sd)
    for _ in range(ITERATIONS):
        eta = rng.normal(mean, sd, (n, candidates, d))
        summaries = simulate(eta.reshape(-1, d), cities, rng).reshape(n, candidates, -1)
        gaps = (summaries - targets[:, None]) / np.maximum(summaries.std(1, keepdims=True), 0.05)
        nearest = np.argsort((gaps**2).sum(2))[:, : round(ELITE_SHARE * candidates), None]
        elite = np.take_along_axis(eta, nearest, axis=1)
        # Measured about the old mean, the spread stays wide while the search is travelling.
        sd = np.sqrt(0.5 * sd**2 + 0.5 * ((elite - mean) ** 2).mean(1, keepdims=True))
        mean = elite.mean(1, keepdims=True)
    return np.asarray(mean[:, 0])
