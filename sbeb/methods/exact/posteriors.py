"""Every unit's posterior under one prior, by sequential Monte Carlo (Del Moral and others 2006).

A unit's particles go from the prior p(z) to the posterior through p(z) p(x | z)^power, as the power
rises from 0 to 1. Each stage weighs them, resamples them, and moves them by Metropolis steps.
"""

import copy
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError, InputWarning, warn
from sbeb.methods import resampling
from sbeb.methods.exact.moves import PROPOSALS, Evaluate, Particles, mix, step
from sbeb.methods.task import ReferenceTask
from sbeb.studies.prior_densities import LogDensity, log_density_of

PARTICLES = 50_000  # of all units together
FEWEST_FOR_A_UNIT = 32
POOL_TIMES_PARTICLES = 4  # the most draws from the prior that the units start from
RARE_UNITS_POOL = 100  # times the shared one
KEPT_SHARE = 0.5  # of the effective sample size, in a stage
MOST_STAGES = 200
KEPT_STEPS = 8


@dataclass(frozen=True)
class ExactPosteriors:
    particles: Particles
    log_marginals: Array  # (n,): log p(x_i)
    evaluate: Evaluate | None  # None under a prior with no density, where particles cannot move

    def draws(self, rng: Rng, steps: int = KEPT_STEPS) -> Array:
        """(S (1 + steps), n, d): the particles now, and after each of some more steps."""
        particles = copy.deepcopy(self.particles)
        kept = [particles.z.copy()]
        if self.evaluate is not None:
            ones = np.ones(len(particles.units))
            for propose in itertools.islice(itertools.cycle(PROPOSALS), steps):
                step(particles, self.evaluate, ones, propose, rng)
                kept.append(particles.z.copy())
        return np.concatenate(kept, axis=1).swapaxes(0, 1)


def exact_posteriors(
    task: ReferenceTask, prior: object, sample: Callable[[int], Array], particles: int, rng: Rng
) -> ExactPosteriors:
    """`sample` draws from `prior`, and `particles` is their number for all units together."""
    n = len(task.observed)
    count = max(particles // n, FEWEST_FOR_A_UNIT)
    log_density = log_density_of(prior)
    if log_density is None:
        return _by_weights_alone(task, sample(POOL_TIMES_PARTICLES * n * count), count, rng)
    size = min(POOL_TIMES_PARTICLES * n * count, resampling.CELLS_IN_MEMORY // n)
    evaluate = _evaluator(task, log_density)
    z, power, log_marginals = _first_stage(task, sample, max(size, count), count, rng)
    current = Particles.at(np.arange(n), z, evaluate)
    mix(current, evaluate, power, rng)
    for _ in range(MOST_STAGES):
        rising = np.flatnonzero(power < 1)
        if not len(rising):
            return ExactPosteriors(current, log_marginals, evaluate)
        log_likelihood = current.log_likelihood[rising]
        rise = _tempering_step(log_likelihood, 1 - power[rising], KEPT_SHARE * count)
        power[rising] = np.where(rise < 1 - power[rising], power[rising] + rise, 1)
        places, log_sums = resampling.resampled(rise[:, None] * log_likelihood, count, rng)
        log_marginals[rising] += log_sums - np.log(count)
        new = current.of_rows(rising, places)
        mix(new, evaluate, power[rising], rng)
        current.set_rows(rising, new)
    raise FitError(
        f"The exact posteriors of {(power < 1).sum()} units were not reached in {MOST_STAGES} "
        "stages. Raise `particles`, or use a prior that is closer to the data."
    )


def _evaluator(task: ReferenceTask, log_density: LogDensity) -> Evaluate:
    def evaluate(z: Array, units: Array) -> tuple[Array, Array]:
        log_prior = log_density(z)
        log_likelihood = np.full(len(z), -np.inf)
        possible = np.flatnonzero(log_prior > -np.inf)
        for part in resampling.parts(len(possible), 5000):  # a size that suits the cache
            own = possible[part]
            log_likelihood[own] = task.log_likelihood(z[own], units[own])
        return log_prior, log_likelihood

    return evaluate


def _first_stage(
    task: ReferenceTask, sample: Callable[[int], Array], size: int, count: int, rng: Rng
) -> tuple[Array, Array, Array]:
    """All units share one pool of `size` draws from the prior, in which each finds its modes.

    Returns the particles (n, S, d), and each unit's power and log E p(x | z)^power.
    """
    n = len(task.observed)
    pool = sample(size)
    table = resampling.by_unit(task.log_likelihood_table, pool, n)
    tops = table.max(1)
    # Some data can come from only a corner of the prior. Copies of a few draws could not spread.
    rare = np.flatnonzero((table > -np.inf).sum(1) < count)
    table[rare] = 0  # a placeholder, until they have a larger pool of their own
    z, power, log_marginals = _tempered(table, pool, count, rng)
    if len(rare):
        affordable = max(resampling.CELLS_IN_MEMORY // len(rare), size)
        pool = sample(min(RARE_UNITS_POOL * size, affordable))
        table = np.array([task.log_likelihood(pool, np.full(len(pool), unit)) for unit in rare])
        tops[rare] = table.max(1)
        resampling.require_possible(tops, len(pool))
        z[rare], power[rare], log_marginals[rare] = _tempered(table, pool, count, rng)
    return z, power, log_marginals


def _tempered(table: Array, pool: Array, count: int, rng: Rng) -> tuple[Array, Array, Array]:
    """The first stage of the units that have these log likelihoods (m, M) at the `pool` (M, d)."""
    rest = max(len(pool) - POOL_TIMES_PARTICLES * count, 0)
    likeliest = np.array([np.partition(row, rest)[rest:] for row in table])
    power = _tempering_step(likeliest, np.ones(len(table)), count)
    table *= power[:, None]
    places, log_sums = resampling.resampled(table, count, rng)
    return pool[places], power, log_sums - np.log(len(pool))


def _tempering_step(log_likelihood: Array, most: Array, wanted: float) -> Array:
    """(m,): the largest r <= `most` at which the weights w = likelihood^r, (m, S), still have the
    `wanted` effective sample size, (sum w)^2 / sum w^2. By bisection of log r.
    """
    gaps = log_likelihood - log_likelihood.max(1, keepdims=True)

    def is_enough(rise: Array) -> Array:
        weights = np.exp(rise[:, None] * gaps)
        return np.asarray(weights.sum(1) ** 2 >= wanted * (weights**2).sum(1))

    low = np.full(len(most), np.log(1e-100))
    high = np.log(most)
    for _ in range(14):
        middle = (low + high) / 2
        enough = is_enough(np.exp(middle))
        low = np.where(enough, middle, low)
        high = np.where(enough, high, middle)
    return np.where(is_enough(most), most, np.exp(low))


def _by_weights_alone(task: ReferenceTask, pool: Array, count: int, rng: Rng) -> ExactPosteriors:
    """Under a prior with no density, the posteriors are its draws `pool`, reweighted."""
    n = len(task.observed)
    places, log_marginals = resampling.from_pool(task.log_likelihood_table, pool, n, count, rng)
    distinct = np.median([len(np.unique(row)) for row in places])
    if distinct < min(count / 2, FEWEST_FOR_A_UNIT):
        warn(
            f"The prior has no density, so the posteriors are {len(pool):,} of its draws, "
            f"reweighted. A typical unit's rests on only {distinct:.0f} of them, and is not exact. "
            "Give the prior as SciPy distributions, or raise `particles`.",
            InputWarning,
        )
    return ExactPosteriors(Particles.unweighed(np.arange(n), pool[places]), log_marginals, None)
