"""Algorithm 2 with exact posteriors: `sbeb` with no network.

With L_i(z) = p(x_i | z) and Z_it = E_{p_t} L_i, the average of the posteriors is

    p_{t+1}(z) = p_t(z) (1/n) sum_i L_i(z) / Z_it.

So all units' particles together are draws from the next prior, and its density is known. A round
resamples each unit's particles from those draws, and moves them under that density. Each step needs
every unit's likelihood, so the time grows as `particles` times n.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import PositiveInt

from sbeb.arrays import Array, Rng, exp_in_place
from sbeb.methods import resampling
from sbeb.methods.exact.moves import PROPOSALS, Evaluate, Particles, step
from sbeb.methods.exact.posteriors import PARTICLES, ExactPosteriors, exact_posteriors
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import ReferenceTask
from sbeb.studies.prior_densities import LogDensity, log_density_of

label = "Exact SBEB"
needs = "log_likelihood"

FEWEST_FOR_A_UNIT = 6
SMALLEST_LOG = -340.0  # the product of two such numbers is still a normal one


def used_settings(settings: MethodSettings) -> dict[str, Any]:
    return settings.model_dump(include={"rounds"})


def run(task: ReferenceTask, rng: Rng, particles: PositiveInt = PARTICLES) -> Iterator[Array]:
    n = len(task.observed)
    count = max(particles // n, FEWEST_FOR_A_UNIT)
    start = log_density_of(task.prior)
    posteriors = exact_posteriors(task, task.prior, task.sample_prior, particles, rng)
    log_marginals = []
    for _ in range(task.rounds):
        yield posteriors.draws(rng, steps=0)
        log_marginals.append(posteriors.log_marginals)
        evaluate = None if start is None else _evaluator(task, start, np.array(log_marginals))
        posteriors = _next_round(task, posteriors, evaluate, count, rng)
    yield posteriors.draws(rng)


def _next_round(
    task: ReferenceTask, last: ExactPosteriors, evaluate: Evaluate | None, count: int, rng: Rng
) -> ExactPosteriors:
    units = last.particles.units
    pool = np.concatenate(last.particles.z[:, :count])
    table = task.log_likelihood_table
    places, log_marginals = resampling.from_pool(table, pool, len(units), count, rng)
    if evaluate is None:
        return ExactPosteriors(Particles.unweighed(units, pool[places]), log_marginals, None)
    particles = Particles.at(units, pool[places], evaluate)
    for propose in PROPOSALS:
        step(particles, evaluate, np.ones(len(units)), propose, rng)
    return ExactPosteriors(particles, log_marginals, evaluate)


def _evaluator(task: ReferenceTask, start: LogDensity, log_marginals: Array) -> Evaluate:
    """Under log p_{t+1} = log p_0 + sum_{s <= t} log sum_i L_i / Z_is, given log Z (t + 1, n).

    Each L_i / Z_is is (L_i / Z_it) (Z_it / Z_is), so one exponential serves every s.
    """
    latest = log_marginals[-1]
    log_ratios = latest - log_marginals
    log_ratios -= log_ratios.max(1, keepdims=True)
    ratios = np.exp(log_ratios.clip(SMALLEST_LOG)).T

    def evaluate(z: Array, units: Array) -> tuple[Array, Array]:
        log_prior = start(z)
        log_likelihood = np.full(len(z), -np.inf)
        possible = np.flatnonzero(log_prior > -np.inf)
        for part in resampling.parts(len(possible), resampling.CELLS_IN_CACHE // len(latest)):
            own = possible[part]
            table = task.log_likelihood_table(z[own])
            log_likelihood[own] = table[np.arange(len(own)), units[own]]
            table -= latest
            top = np.fmax(table.max(1), -1e300)  # finite, even where no unit could have come from z
            table -= top[:, None]
            exp_in_place(np.maximum(table, SMALLEST_LOG, out=table))
            log_prior[own] += np.log(table @ ratios).sum(1) + len(log_marginals) * top
        return log_prior, log_likelihood

    return evaluate
