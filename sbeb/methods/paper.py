"""The paper's method on a task: `sbeb.core`'s loop, with its Gaussian on z itself.

`fixed_prior`, `sbeb` and `oracle` differ only in their starting prior and their number of rounds.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

from sbeb.arrays import Array, Rng
from sbeb.core.loop import rounds_of_sbeb
from sbeb.core.posteriors import Posteriors
from sbeb.core.priors import AveragedPrior, Prior, StartingPrior
from sbeb.core.simulations import Simulations
from sbeb.core.training import Trainer
from sbeb.errors import InputError
from sbeb.methods import library_settings
from sbeb.methods.round import Round
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.model.bounds import Bounds
from sbeb.model.starting_prior import draws_of_fixed_prior, starting_draws
from sbeb.studies.base import Estimate

TRACKED_DRAWS = 2000


def run_from(
    prior: Any, task: Task, settings: MethodSettings, rng: Rng
) -> Iterator[Round] | Estimate:
    if library_settings.needs_fit(task, settings):
        return task.fit(settings, rng, prior)
    return rounds(prior, task, settings, rng)


def rounds(prior: Any, task: Task, settings: MethodSettings, rng: Rng) -> Iterator[Round]:
    """Rounds 0 to T, from the starting `prior`. With T = 0 this is Algorithm 1."""
    task = task.under(settings)
    n = len(task.observed)
    if settings.rounds and n == 1:
        raise InputError("The study has one unit, and a prior is learned from many.")
    bounds = Bounds(*task.bounds)
    draws_from = starting_draws if settings.rounds else draws_of_fixed_prior
    start = draws_from(prior, bounds, task.names, task.simulations, rng)
    start = library_settings.after_test_of_noise(start, task, settings, rng)
    outliers = library_settings.outliers(settings)
    trainer = Trainer(task.observed, len(task.names), settings, rng, outliers=outliers)
    first = BoundedPrior(StartingPrior(start, n), bounds, start, settings)

    # A generator of their own, so that scoring a round cannot change the next one.
    (own_rng,) = rng.spawn(1)
    tracked: tuple[Array, ...] = ()
    for learned, q, pairs in rounds_of_sbeb(task.simulate, first, trainer, rng):
        latest = Round(learned, q, pairs, start, bounds, settings, own_rng)
        tracked += (latest.sample_prior(TRACKED_DRAWS),)
        yield replace(latest, tracked=tracked)


@dataclass(frozen=True)
class BoundedPrior:
    """A Gaussian knows no bounds, so a draw that falls outside them is mirrored back in."""

    current: Prior
    bounds: Bounds
    start: Array  # (B, d) draws from the starting prior
    settings: MethodSettings

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        z, units = self.current.sample(count, rng)
        return self.bounds.reflected(z), units

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Self:
        average = AveragedPrior(posteriors, keeps_pairs=self.settings.pairing == "same")
        adjusted = library_settings.adjusted(average, simulations, self.start, self.settings)
        return replace(self, current=adjusted)
