"""A table's population, on its way to the maximum of the row model's likelihood.

Each function here takes the `Ascent` so far, and gives the next.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.job import Job
from sbeb.inference.likelihood.importance_sampling import Search
from sbeb.inference.likelihood.information import information_on_means
from sbeb.inference.likelihood.learner import Lesson
from sbeb.inference.likelihood.marginal import Evaluation, Likelihoods
from sbeb.inference.likelihood.row_network import RowModel
from sbeb.inference.likelihood.unit_posteriors import ParticlePosteriors
from sbeb.inference.population.mixture import best_mixture, may_split
from sbeb.inference.population.newton import newton_step
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.penalty import Penalty
from sbeb.inference.population.structure import evenly

# Until the last round, the steps follow no more units than these, or than have this many rows.
FEWEST_FOLLOWED = 100
MOST_FOLLOWED = 1000
FOLLOWED_ROWS = 50_000
PENALTY_WEIGHT = 0.3  # a likelihood's steps are not noisy, so they need less of a hold
# The simulations vary in each parameter by a further variance that a unit would hold this much
# information on, and by at most this share of the starting prior's SD.
EXTRA_INFORMATION = 0.5
EXTRA_SHARE = 0.5
NEAR_WIDENING = 1.5  # of a unit's posterior, in the half of the simulations that are drawn from one
# Shares of the rounds: those that only train, those before one normal may become a mixture, and
# those after which second modes are looked for.
WAITING_SHARE = 0.1
ONE_NORMAL_SHARE = 0.5
PROBING_SHARES = (0.1, 0.3, 0.6)
PROBED_ROWS = 10_000
PROBED_UNITS = 100
TWO_MODE_SHARE = 0.05
TOLERABLE_ERROR = 0.2  # squared, over the noise's variance
CLEAR_GAIN = 3.0  # in log likelihood, beyond BIC's charge


@dataclass(frozen=True)
class Ascent:
    job: Job
    density: NormalMixture
    penalty: Penalty
    units: Array  # all that the population is learned from
    followed: Array  # those whose posteriors are found in every round
    extra_sds: Array  # (d,) of the simulations' parameters, beyond the population's
    modes: int  # how many to look for in a unit's posterior
    latest: Evaluation | None = None  # of the followed units, before the last step

    @classmethod
    def start(cls, job: Job, density: NormalMixture, units: Array, modes: int, rng: Rng) -> Self:
        count = FOLLOWED_ROWS / job.model.table.lengths.mean()
        count = int(np.clip(count, FEWEST_FOLLOWED, MOST_FOLLOWED))
        followed = np.sort(rng.permutation(units)[:count])
        penalty = Penalty(density.variances, PENALTY_WEIGHT)
        extra_sds = np.sqrt(EXTRA_INFORMATION * density.variances)
        return cls(job, density, penalty, units, followed, extra_sds, modes)

    def training_draws(self, count: int, runs: int, rng: Rng) -> tuple[Array, Array]:
        """Parameters (G, runs, d) to train on, and the units (G,) whose designs they are run in.

        Any would do for a likelihood. These are wider than the population, so that a step stays
        among them. Half lie about a real unit's own posterior, however unusual that unit is.
        """
        designs = evenly(self.units, math.ceil(count / runs), rng)
        u = self.density.sample(self.job.model.design[designs].repeat(runs, axis=0), rng)
        u = (u + self.extra_sds * rng.standard_normal(u.shape)).reshape(len(designs), runs, -1)
        if self.latest is None:
            return u, designs
        places = evenly(np.arange(len(self.followed)), len(designs[1::2]), rng)
        near = self.latest.draw(places.repeat(runs), rng, NEAR_WIDENING).reshape(u[1::2].shape)
        near += self.extra_sds / 3 * rng.standard_normal(near.shape)
        u[1::2] = np.where(self.job.structure.shared, u[1::2], near)
        designs[1::2] = self.followed[places]
        return u, designs

    def evaluation(self, model: RowModel, is_rough: bool) -> Evaluation:
        """Of the followed units, whose posteriors are looked for where they were."""
        start = None if self.latest is None else self.latest.normals
        search = Search(start, is_rough and self.density.is_normal, with_curvature=True)
        return Evaluation.of(self.likelihoods(model, self.followed), self.density, search)

    def likelihoods(self, model: RowModel, units: Array) -> Likelihoods:
        data = self.job.model
        return Likelihoods.of(model, data.table.subset(units), data.design[units])


def advanced(ascent: Ascent, found: Evaluation, lesson: Lesson, round_: int, rng: Rng) -> Ascent:
    """After a round but the last, in which the followed units said what is in `found`."""
    rounds = ascent.job.settings.rounds
    ascent = replace(ascent, latest=found)
    if round_ in [int(share * rounds) for share in PROBING_SHARES]:
        ascent = _with_modes_counted(ascent, found, lesson.model, rng)
    if round_ + 1 > WAITING_SHARE * rounds:
        ascent = _stepped(ascent, found, lesson)
    if round_ == int(ONE_NORMAL_SHARE * rounds):
        ascent = _split(ascent, replace(lesson.model, modes=ascent.modes), rng)
    return ascent


def _stepped(ascent: Ascent, found: Evaluation, lesson: Lesson) -> Ascent:
    """The row model's error scatters the units, and a wider population would make it worse still.
    So while it is large, the covariance is slow to follow.
    """
    score = found.for_a_step(lesson.simulations)
    slowed = score.centred_mean.copy()
    ascent.density.split(slowed).spreads[:] /= 1 + lesson.model.squared_error / TOLERABLE_ERROR
    score = replace(score, centred_mean=slowed)
    step = newton_step(ascent.density, score, ascent.penalty, len(ascent.units))
    normal = ascent.density.merged()
    wanted = np.sqrt(EXTRA_INFORMATION / information_on_means(normal, found.information))
    widest = np.maximum(EXTRA_SHARE * ascent.job.start.std(0), np.sqrt(normal.variances))
    return replace(ascent, density=step.density, extra_sds=np.minimum(wanted, widest))


def _with_modes_counted(ascent: Ascent, found: Evaluation, model: RowModel, rng: Rng) -> Ascent:
    """If enough of some units have a second mode, all get a second search, until the next look."""
    first_modes = found.normals[:, :1]  # two normals that have met are parted again
    ascent = replace(ascent, latest=replace(found, normals=first_modes))
    if not len(ascent.job.structure.varying):
        return ascent
    count = np.clip(PROBED_ROWS / ascent.job.model.table.lengths.mean(), 5, PROBED_UNITS)
    places = rng.permutation(len(ascent.followed))[: int(count)]
    units = ascent.likelihoods(replace(model, modes=2), ascent.followed[places])
    parts = units.particles(ascent.density, Search(first_modes[places], is_rough=True))
    share = np.concatenate([particles.has_two_modes for _, particles in parts]).mean()
    return replace(ascent, modes=2 if share >= TWO_MODE_SHARE else 1)


def _split(ascent: Ascent, model: RowModel, rng: Rng) -> Ascent:
    """Into a mixture if that was asked for or, for `auto`, if one has the better BIC."""
    kind = ascent.job.settings.population
    normal = ascent.density
    n = len(ascent.units)
    if not may_split(kind, normal, n):
        return ascent
    units = ascent.likelihoods(model, ascent.followed)
    under_normal = ParticlePosteriors.of(units, normal)

    def draw(places: Array, rng: Rng) -> Array:
        return np.asarray(under_normal.subset(places).sample(1, rng)[0])

    fewest = 2 if kind == "mixture" else 1
    mixture = best_mixture(normal, draw, np.arange(len(ascent.followed)), n, fewest, rng)
    if kind == "auto" and not mixture.is_normal:
        # It was fitted to a few draws of each unit, which flatter it.
        logs = ParticlePosteriors.of(units, mixture).log_likelihoods
        gain = (logs - under_normal.log_likelihoods).sum()
        if gain < (mixture.size - 1 - normal.size) * np.log(n) / 2 + CLEAR_GAIN:
            return ascent
    return replace(ascent, density=mixture)
