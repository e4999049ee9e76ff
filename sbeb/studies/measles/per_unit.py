"""The per-city baseline: match a city's summaries by the cross-entropy method."""

import math
from collections.abc import Callable

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.studies.synthetic import Normal

ITERATIONS = 20
FEWEST_CANDIDATES = 100
ELITE_SHARE = 0.15


def simulations_of(cities: int, budget: int) -> int:
    return cities * ITERATIONS * max(FEWEST_CANDIDATES, math.ceil(budget / (cities * ITERATIONS)))


def match_summaries(
    simulate: Callable[[Array, Array, Rng], Array],
    summarise: Callable[[Array, Array], Array],
    observed: Array,
    prior: Normal,
    budget: int,
    rng: Rng,
) -> Array:
    """Search from the fixed prior for each city alone, with `budget` simulations or more in all.

    Each iteration draws candidates from a diagonal Gaussian and moves it to those whose summaries
    are nearest the city's, in units of the candidates' own SDs. Returns the last means, (n, d).
    """
    n = len(observed)
    candidates = simulations_of(n, budget) // (n * ITERATIONS)
    targets = summarise(observed, np.arange(n))
    estimates = []
    for city in range(n):
        mean, sd = np.asarray(prior.mean), np.asarray(prior.sd)
        cities = np.full(candidates, city)
        for _ in range(ITERATIONS):
            eta = Normal(mean, sd)(candidates, rng)
            summaries = summarise(simulate(eta, cities, rng), cities)
            gaps = (summaries - targets[city]) / np.maximum(summaries.std(0), 0.05)
            elite = eta[np.argsort((gaps**2).sum(1))[: round(ELITE_SHARE * candidates)]]
            # Measured about the old mean, the spread stays wide while the search is travelling.
            sd = np.sqrt(0.5 * sd**2 + 0.5 * ((elite - mean) ** 2).mean(0))
            mean = elite.mean(0)
        estimates.append(mean)
    return np.array(estimates)
