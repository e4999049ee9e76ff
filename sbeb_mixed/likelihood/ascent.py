"""A table's population from round to round, and the parameters that the next round simulates at.

Each function here takes the `Ascent` so far, and gives the next.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.marginal import MarginalLikelihood
from sbeb_mixed.likelihood.maximum import (
    SETTLED_GAIN,
    Maximiser,
    OptimiserStep,
    SharedPrior,
    without_slight_components,
)
from sbeb_mixed.likelihood.modes import find_modes
from sbeb_mixed.likelihood.row_network import RowModel
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.likelihood.unit_posteriors import ParticlePosteriors
from sbeb_mixed.population.mixture import may_split, split
from sbeb_mixed.population.normals import NormalMixture, cholesky
from sbeb_mixed.population.penalty import Penalty
from sbeb_mixed.population.structure import evenly
from sbeb_mixed.spec import FitSpec

# Until the last round, the steps follow no more units than these, or than have this many rows.
FEWEST_FOLLOWED = 100
MOST_FOLLOWED = 1000
FOLLOWED_ROWS = 50_000
PAIRS_OF_A_DESIGN = 4  # of runs, which can share one reading of its rows
PENALTY_WEIGHT = 0.3  # light, since a table's fit is to give the maximum likelihood estimate
ITERATIONS_A_ROUND = 2
# The simulations' means vary by as much as one unit would hold this much information on, and by at
# least this many standard errors. That is held to the starting prior's SD.
TRAINING_INFORMATION = 1.0
TRAINING_ERRORS = 6.0
# Factors on those shifts, each for half of them. With many parameters, a normal's draws would all
# lie far from its centre, which is where the row model must be most exact.
SHIFT_SCALES = (0.4, 1.35)
NEAR_WIDENING = 1.5  # of a unit's posterior, in the half of the simulations that are drawn from one
# Shares of the rounds: those that only train, those before one normal may become a mixture, and
# those in which the modes are looked for anew.
WAITING_SHARE = 0.15  # until the row model's first test
ONE_NORMAL_SHARE = 0.5
SEARCHING_SHARES = (0.15, 0.5)
EARLIEST_END = 0.6
SETTLED_ROUNDS = 2
# Units are tried with the most starts. If some then have a further mode with this much of their
# posterior, all get as many starts as found those.
PROBED_ROWS = 5000
PROBED_UNITS = (3, 200)
STARTS = (1, 2, 6)
MISSED_SHARE = 0.1
TOLERABLE_ERROR = 0.2  # squared, over the noise's variance


class TrainingDraws(NamedTuple):
    """Parameters for R runs of each of G designs, in equal pairs."""

    u: Array  # (G, R, d)
    units: Array  # (G,) whose designs they are
    z: Array  # (G, R, d) standardised, where they owe nothing to the unit, and else 0


@dataclass(frozen=True)
class Ascent:
    spec: FitSpec
    density: NormalMixture
    penalty: Penalty
    units: Array  # all that the population is learned from
    followed: Array  # those whose posteriors are found in every round
    # (d, d): the covariance of the population's means in the simulations. It is all that a shared
    # parameter varies by.
    spread: Array
    starts: int  # of the search for each unit's modes
    step: OptimiserStep | None = None  # the last, on the followed units
    gains: tuple[float, ...] = ()  # of each round's step, in nats, as if for all units

    @classmethod
    def start(
        cls, spec: FitSpec, density: NormalMixture, units: Array, starts: int, rng: Rng
    ) -> Self:
        count = FOLLOWED_ROWS / spec.model.table.lengths.mean()
        count = int(np.clip(count, FEWEST_FOLLOWED, MOST_FOLLOWED))
        followed = np.sort(rng.permutation(units)[:count])
        penalty = Penalty(density.variances, PENALTY_WEIGHT)
        spread = np.diag(density.variances * np.where(spec.structure.shared, 1, 0.5))
        return cls(spec, density, penalty, units, followed, spread, starts)

    @property
    def has_settled(self) -> bool:
        """Whether further training has stopped moving the maximum. A step that gains g nats moves
        no term by more than sqrt(2 g) standard errors.
        """
        if self.step is None or len(self.gains) <= EARLIEST_END * self.spec.settings.rounds:
            return False
        # A filter goes on learning, too slowly for one round to show it.
        if self.step.objective.units.network.encoding.across_rows:
            return False
        return max(self.gains[-SETTLED_ROUNDS:]) < SETTLED_GAIN

    def training_draws(self, count: int, rng: Rng) -> TrainingDraws:
        """For `count` simulations or a few more.

        Any would do for a likelihood. These are wider than the population, so that a step stays
        among them. Half lie about a real unit's own posterior, however unusual that unit is.
        """
        structure = self.spec.structure
        units = evenly(self.units, math.ceil(count / 2 / PAIRS_OF_A_DESIGN), rng)
        design = self.spec.model.design[units].repeat(PAIRS_OF_A_DESIGN, axis=0)
        u = np.where(structure.shared, self.density.means[0], self.density.sample(design, rng))
        shifts = rng.standard_normal(u.shape) @ cholesky(self.spread).T
        shifts *= rng.choice(SHIFT_SCALES, (len(u), 1))
        u += shifts
        z = u - design @ self.density.effects
        z = (z - z.mean(0)) / z.std(0)
        if self.step is not None and len(structure.varying):
            places = evenly(np.arange(len(self.followed)), len(units) // 2, rng)
            units[1::2] = self.followed[places]
            near = np.flatnonzero(np.arange(len(u)) // PAIRS_OF_A_DESIGN % 2)
            own = _near_posteriors(
                self.step.objective, places.repeat(PAIRS_OF_A_DESIGN), u[near], rng
            )
            u[np.ix_(near, structure.varying)] = own + shifts[np.ix_(near, structure.varying)] / 3
            z[np.ix_(near, structure.varying)] = 0
        u, z = (a.reshape(len(units), PAIRS_OF_A_DESIGN, -1).repeat(2, axis=1) for a in (u, z))
        return TrainingDraws(u, units, z)

    def likelihoods(self, model: RowModel, units: Array) -> UnitLikelihoods:
        data = self.spec.model
        table = model.designs(data.table).subset(units)
        return UnitLikelihoods(model.network, table, data.design[units], model.doubt)


def advanced(ascent: Ascent, model: RowModel, round_: int, rng: Rng) -> Ascent:
    """After a round but the last: a few of the optimiser's steps, on the followed units.

    The row model's error scatters the units, and a wider population would make it worse still. So
    while it is large, the covariance is slow to grow.
    """
    rounds = ascent.spec.settings.rounds
    units = ascent.likelihoods(model, ascent.followed)
    earlier = None
    if round_ in [int(share * rounds) for share in SEARCHING_SHARES]:
        ascent = replace(ascent, starts=_starts_needed(ascent, model, rng))
    elif ascent.step and len(ascent.step.density.weights) == len(ascent.density.weights):
        earlier = ascent.step.modes
    modes = find_modes(units, ascent.density, ascent.starts, earlier)
    is_waiting = round_ + 1 <= WAITING_SHARE * rounds
    maximiser = Maximiser(
        units,
        ascent.penalty,
        is_fine=False,
        most_iterations=0 if is_waiting else ITERATIONS_A_ROUND,
        shared_prior=SharedPrior(ascent.spec.start.mean(0), ascent.spec.start.std(0)),
        growth_share=1 / (1 + model.squared_error / TOLERABLE_ERROR),
    )
    step = maximiser.step(ascent.density, modes)
    density, _ = without_slight_components(step, len(ascent.units))
    gain = step.gain * len(ascent.units) / len(units)
    ascent = replace(ascent, density=density, step=step, gains=(*ascent.gains, gain))
    if not is_waiting:
        ascent = _with_spread(ascent, step.objective)
    if round_ == int(ONE_NORMAL_SHARE * rounds):
        ascent = _split(ascent, units, rng)
    return ascent


def at_the_maximum(ascent: Ascent, model: RowModel, rng: Rng) -> Ascent:
    """After the last round, on all units."""
    starts = _starts_needed(ascent, model, rng)
    units = ascent.likelihoods(model, ascent.units)
    step = Maximiser(units, ascent.penalty).maximum(ascent.density, starts)
    return replace(ascent, density=step.density, followed=ascent.units, starts=starts, step=step)


def _near_posteriors(objective: MarginalLikelihood, units: Array, u: Array, rng: Rng) -> Array:
    """(B, v): from the widened normals of `units` (B,), given the shared parameters in u (B, d)."""
    particles = objective.particles
    normals = particles.normals
    chosen = particles.draw(units, rng.random(len(units))) // particles.u.shape[1]
    noise = NEAR_WIDENING * rng.standard_normal((*normals.means[chosen].shape, 1))
    shifts = (u - objective.density.means[0])[:, objective.shared, None]
    moves = normals.factors[chosen] @ noise + objective.response[chosen] @ shifts
    return np.asarray(normals.means[chosen] + moves[..., 0])


def _with_spread(ascent: Ascent, objective: MarginalLikelihood) -> Ascent:
    """The network learns what a parameter does only if that varies by enough to show in the data.
    Beyond that, a wider range would only be harder to learn.
    """
    structure = ascent.spec.structure
    shared = structure.shared
    n = len(ascent.units)
    wanted = max(TRAINING_INFORMATION, TRAINING_ERRORS**2 / n)
    own_sds = np.sqrt(ascent.density.merged().variances) * ~shared
    widest = np.maximum(ascent.spec.start.std(0), own_sds)
    information = objective.information_on_means() * np.outer(widest, widest)
    values, axes = np.linalg.eigh(information)
    target = (axes / np.maximum(values / wanted, 1)) @ axes.T * np.outer(widest, widest)
    spread = (ascent.spread + target) / 2

    # A shared parameter's working SD is what it varies by if the others are held.
    sds = np.sqrt(np.diag(spread))
    conditional = sds / np.sqrt(np.diag(np.linalg.inv(spread / np.outer(sds, sds))))
    factors = ascent.density.factors.copy()
    factors[:, shared, shared] = conditional[shared]
    return replace(ascent, density=replace(ascent.density, factors=factors), spread=spread)


def _starts_needed(ascent: Ascent, model: RowModel, rng: Rng) -> int:
    if not len(ascent.spec.structure.varying):
        return 1
    count = np.clip(PROBED_ROWS / ascent.spec.model.table.lengths.mean(), *PROBED_UNITS)
    units = ascent.likelihoods(model, rng.permutation(ascent.followed)[: int(count)])
    normal = ascent.density.merged()

    def log_masses(starts: int) -> Array:
        modes = find_modes(units, normal, starts)
        return np.logaddexp.reduceat(modes.log_masses, modes.starts)

    most = log_masses(STARTS[-1])
    for starts in STARTS[:-1]:
        if (log_masses(starts) > most + np.log1p(-MISSED_SHARE)).all():
            return starts
    return STARTS[-1]


def _split(ascent: Ascent, units: UnitLikelihoods, rng: Rng) -> Ascent:
    kind = ascent.spec.settings.population
    normal = ascent.density
    if not may_split(kind, normal, len(ascent.units)):
        return ascent
    posteriors = ParticlePosteriors.of(units, normal, ascent.starts)

    def draw(units: Array, count: int, rng: Rng) -> Array:
        return posteriors.subset(np.searchsorted(ascent.followed, units)).sample(count, rng)

    mixture = split(kind, normal, draw, ascent.followed, len(ascent.units), rng)
    return replace(ascent, density=mixture)
