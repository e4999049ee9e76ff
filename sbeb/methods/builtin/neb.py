"""Neural empirical Bayes (Vandegar and others 2021), in one stage.

It learns p(x | z) from simulations of the fixed prior. It then fits a generator of z by the Monte
Carlo marginal likelihood, sum_i log (1/K) sum_k p(x_i | z_k). Posteriors are the generator's
draws, reweighted. docs/choices.md says where this departs from the paper.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from sbeb.arrays import Array, Rng
from sbeb.core.settings import ResolvedLoopSettings
from sbeb.methods import resampling
from sbeb.methods.estimates import Draws
from sbeb.methods.rivals.settings import (
    DEFAULTS,
    SurrogateShape,
    in_one_stage,
    posterior_draws_for,
)
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Study

if TYPE_CHECKING:
    from sbeb.methods.rivals.generator import Generator
    from sbeb.methods.rivals.surrogate import Surrogate

label = "NEB"
learns_prior = True

DRAWS_IN_A_STEP = 1024  # K
UNITS_IN_A_STEP = 128
LARGEST_POOL = 50_000  # of the draws that are reweighted
POOL_OF_A_ROUND = 4000  # before the last round, whose posteriors are only for its score


def default_settings(study: Study) -> dict[str, Any]:
    return DEFAULTS


def run(
    task: Task,
    rng: Rng,
    settings: MethodSettings,
    normals: PositiveInt = 4,
    squash: bool = True,
    reach: PositiveFloat = 1.0,
    source_steps: PositiveInt = 400,
    source_rate: PositiveFloat = 3e-3,
) -> "Reweighted":
    """`SurrogateShape` explains `normals` and `squash`. The source's keywords are Adam's.

    The simulations are `reach` times as wide as the fixed prior, on the free scale.
    """
    shape = SurrogateShape(normals, squash)
    whole = in_one_stage(settings, task.budget)
    (estimate,) = rounds_of_neb(task, shape, whole, reach, [source_steps], source_rate, rng)
    return estimate


def rounds_of_neb(
    task: Task,
    shape: SurrogateShape,
    settings: MethodSettings,
    reach: float,
    steps: list[int],
    rate: float,
    rng: Rng,
) -> Iterator["Reweighted"]:
    """Each round after the first simulates from the generator.

    `steps` has the generator's number of gradient steps in each round.
    """
    from sbeb.methods.rivals.generator import Generator
    from sbeb.methods.rivals.surrogate import SurrogateTrainer

    simulations = ResolvedLoopSettings.of(settings, len(task.names)).simulations
    u = task.to_free(task.sample_prior(simulations, rng))
    u = u.mean(0) + reach * (u - u.mean(0))
    trainer = SurrogateTrainer(task, u, shape, settings, rng)
    generator = Generator(u.mean(0), u.std(0))
    for round_, count in enumerate(steps):
        surrogate = trainer.train(u)
        _maximise_marginal_likelihood(generator, surrogate, count, rate, rng)
        u = generator.sample(len(u), rng)
        is_last = round_ == len(steps) - 1
        pool = generator.sample(LARGEST_POOL if is_last else POOL_OF_A_ROUND, rng)
        (own_rng,) = rng.spawn(1)
        estimate = Reweighted(task, pool, surrogate, own_rng)
        if is_last:
            estimate.posterior_mean()  # now, so that it counts in the method's seconds
        yield estimate


def _maximise_marginal_likelihood(
    generator: "Generator", surrogate: "Surrogate", steps: int, rate: float, rng: Rng
) -> None:
    """The learning rate falls in a line to 0."""
    n = len(surrogate.observed)
    for step in range(steps):
        units = rng.choice(n, min(n, UNITS_IN_A_STEP), replace=False)
        u = generator.forward(DRAWS_IN_A_STEP, rng)
        generator.descend(surrogate.marginal_loss(u, units), rate * (1 - step / steps))


class Reweighted:
    """A prior's draws u (M, d). A unit's posterior is those, resampled by its likelihood."""

    def __init__(self, task: Task, u: Array, surrogate: "Surrogate", rng: Rng) -> None:
        self.u = u
        self.z = task.to_natural(u)
        self.surrogate = surrogate
        self.rng = rng

    @cached_property
    def posteriors(self) -> Draws:
        n = len(self.surrogate.observed)
        pool = self.u[: max(resampling.CELLS_IN_MEMORY // n, DRAWS_IN_A_STEP)]
        table = self.surrogate.log_likelihood_table
        places, _ = resampling.from_pool(table, pool, n, posterior_draws_for(n), self.rng)
        return Draws(self.z[places.T], self.rng)

    def posterior_mean(self) -> Array:
        return self.posteriors.posterior_mean()

    def sample_posterior(self, count: int) -> Array:
        return self.posteriors.sample_posterior(count)

    def sample_prior(self, count: int) -> Array:
        return np.asarray(self.rng.choice(self.z, count, replace=count > len(self.z)))
