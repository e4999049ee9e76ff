"""SBEB with a damped update, written on `sbeb.core`.

The paper replaces the prior by the average of the units' posteriors. This goes part of the way:

    p_{t+1}(z) = (1 - step) p_t(z) + step (1/n) sum_i q(z; x_i).

The core works on u, which is z on a scale with no bounds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.loop import rounds_of_sbeb
from sbeb.core.posteriors import Posteriors
from sbeb.core.priors import AveragedPrior, Prior
from sbeb.core.simulations import Simulations
from sbeb.core.training import Trainer
from sbeb.methods import MethodSettings, Task

label = "Damped SBEB"

DRAWS_FOR_A_MEAN = 500


def run(task: Task, rng: Rng, settings: MethodSettings, step: float = 0.5) -> Iterator["Estimate"]:
    """`settings` are those of `sbeb`. With step = 1 this is the paper's Algorithm 2, on u."""
    if not 0 < step <= 1:
        raise ValueError(f"step must be above 0 and at most 1, not {step}.")

    def simulate(u: Array, units: Array, rng: Rng) -> Array:
        return task.simulate(task.to_natural(u), units, rng)

    trainer = Trainer(task.observed, len(task.names), settings, rng)
    start = DampedPrior(task, step, averages=())
    for prior, posteriors, _ in rounds_of_sbeb(simulate, start, trainer, rng):
        # A generator of its own, so that scoring a round cannot change the next one.
        yield Estimate(task, prior, posteriors, rng.spawn(1)[0])


@dataclass(frozen=True)
class DampedPrior:
    """A mixture of the fixed prior and each earlier round's average of the posteriors."""

    task: Task
    step: float
    averages: tuple[AveragedPrior, ...]  # the latest first

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        u = self.task.to_free(self.task.sample_prior(count, rng))
        units = rng.integers(len(self.task.observed), size=count)
        # A draw is the latest round's with probability `step`, or else from the prior before it.
        ages = rng.geometric(self.step, count) - 1
        for age, average in enumerate(self.averages):
            chosen = ages == age
            if chosen.any():
                u[chosen], units[chosen] = average.sample(int(chosen.sum()), rng)
        return u, units

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> "DampedPrior":
        return DampedPrior(self.task, self.step, (AveragedPrior(posteriors), *self.averages))


@dataclass(frozen=True)
class Estimate:
    """What the workflow scores after each round."""

    task: Task
    prior: Prior
    posteriors: Posteriors
    rng: Rng

    def posterior_mean(self) -> Array:
        return np.asarray(self.sample_posterior(DRAWS_FOR_A_MEAN).mean(axis=0))

    def sample_posterior(self, count: int) -> Array:
        u = self.posteriors.network.sample(count, self.posteriors.scaled, self.rng)
        return self.task.to_natural(u)

    def sample_prior(self, count: int) -> Array:
        u, _ = self.prior.sample(count, self.rng)
        return self.task.to_natural(u)
