"""Which prior each round uses, from the starting prior to the population that is reported.

The paper's rounds come first, as a warm-up that brings the simulations to the data. One normal is
then fitted to the posteriors, and takes Newton steps. It is split into a mixture if that was asked
for or, for `auto`, if the data reject it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import chdtrc

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.priors import Prior
from sbeb.core.simulations import Simulations
from sbeb.model.settings import Settings
from sbeb_mixed.npe.averaged_prior import WIDENED_SHARE_OF_ROUNDS, AdjustedAverage, novelty
from sbeb_mixed.npe.newton_prior import AVERAGED_SHARE_OF_ROUNDS, NewtonPrior
from sbeb_mixed.population.mixture import may_split, split
from sbeb_mixed.population.normals import NormalMixture, regression
from sbeb_mixed.population.penalty import Penalty
from sbeb_mixed.population.structure import Structure, evenly

# Shares of the rounds. A start in a false mode looks settled until widening finds the true one.
SHORTEST_WARM_UP = 0.2
LONGEST_WARM_UP = WIDENED_SHARE_OF_ROUNDS
FITTED_DRAWS = 2000
# The warm-up ends once a round changes each mean (in SDs) and log SD by less than these, and the
# units' mean novelty is below the third.
SETTLED_MEAN = 0.4
SETTLED_LOG_SD = 0.7
SETTLED_NOVELTY = 0.04
ROUNDS_AS_ONE_NORMAL = 2
NORMALITY_LEVEL = 1e-3
MOST_UNITS_TESTED = 5000
FEWEST_ROUNDS_FOR_A_MIXTURE = 10
INFORMATIVE = 0.5  # the share of the population's variance that the data explain


@dataclass(frozen=True)
class Schedule:
    """A prior for the core's loop. It draws from `current`, and decides what follows that."""

    current: Prior
    start: Array  # (B, d) draws from the starting prior
    structure: Structure
    settings: Settings
    stays_averaged: bool = False
    first_split: int | None = None  # the round from which one normal may become a mixture

    @property
    def explicit(self) -> NewtonPrior | None:
        return self.current if isinstance(self.current, NewtonPrior) else None

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        return self.current.sample(count, rng)

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Self:
        if self.explicit is not None:
            return self._after_newton_step(self.explicit, posteriors, simulations, rng)
        settings = self.settings
        structure = self.structure
        if self.stays_averaged or settings.population == "averaged" or not settings.rounds:
            average = AdjustedAverage(posteriors, simulations, self.start, settings)
            return replace(self, current=average)
        # With too few rounds for a mixture, the average is `auto`'s other way to a free shape.
        is_plain = not (structure.has_effect.any() or structure.shared.any())
        may_stay = is_plain and settings.population == "auto"
        may_stay &= settings.rounds < FEWEST_ROUNDS_FOR_A_MIXTURE
        if not may_stay:
            # A unit's parameters depend on its covariates, so the two are simulated together.
            pairing = "same" if structure.has_effect.any() else settings.pairing
            plain = {"smoothing": 0.0, "shrinkage": 0.0, "pairing": pairing}
            settings = settings.model_copy(update=plain)
        average = AdjustedAverage(posteriors, simulations, self.start, settings)
        warm_up = replace(self, current=average)
        is_overdue = simulations.round + 1 > LONGEST_WARM_UP * settings.rounds
        if simulations.round < SHORTEST_WARM_UP * settings.rounds and not is_overdue:
            return warm_up
        units = evenly(posteriors.units, FITTED_DRAWS, rng)
        u = posteriors.draw(units, rng)
        if not is_overdue and not _has_settled(u, units, posteriors, simulations):
            return warm_up
        normal = regression(structure, u, units)
        if may_stay and _most_information(normal, posteriors, units) > INFORMATIVE:
            return replace(warm_up, stays_averaged=True)
        return self._as_one_normal(normal, posteriors.units, simulations.round)

    def _as_one_normal(self, normal: NormalMixture, units: Array, round_: int) -> Self:
        is_free = may_split(self.settings.population, normal, len(units))
        return replace(
            self,
            current=NewtonPrior(normal, units, self.settings.rounds, Penalty(normal.variances)),
            first_split=round_ + ROUNDS_AS_ONE_NORMAL if is_free else None,
        )

    def _after_newton_step(
        self, population: NewtonPrior, posteriors: Posteriors, pairs: Simulations, rng: Rng
    ) -> Self:
        """A split takes the place of that round's step. The averaged rounds are too late for it."""
        normal = population.density
        is_asked = self.settings.population == "mixture"
        last_chance = pairs.round + 1 > (1 - AVERAGED_SHARE_OF_ROUNDS) * self.settings.rounds
        is_due = self.first_split is not None and (pairs.round >= self.first_split or last_chance)
        plain = population.plain(pairs)
        if is_due and (is_asked or _normality(normal, posteriors, plain, rng) < NORMALITY_LEVEL):
            mixture = self._split(normal, posteriors, rng)
            if not mixture.is_normal:
                population = replace(population, density=mixture, error_factor=None, late=())
                return replace(self, current=population, first_split=None)
        first = None if last_chance else self.first_split
        return replace(self, current=population.updated(posteriors, pairs, rng), first_split=first)

    def _split(self, normal: NormalMixture, posteriors: Posteriors, rng: Rng) -> NormalMixture:
        def draw(units: Array, count: int, rng: Rng) -> Array:
            return posteriors.draw(np.tile(units, count), rng).reshape(count, len(units), -1)

        units = posteriors.units
        return split(self.settings.population, normal, draw, units, len(units), rng)


def _most_information(normal: NormalMixture, posteriors: Posteriors, units: Array) -> float:
    """The largest share of the population's variance, in any direction, that the data explain."""
    centres = posteriors.centres(posteriors.features[units])[:, None]
    white = normal.whitened(centres, normal.structure.design[units])[0, :, 0]
    return float(np.linalg.eigvalsh(white.T @ white / len(white))[-1])


def _has_settled(u: Array, units: Array, posteriors: Posteriors, last: Simulations) -> bool:
    """Whether the simulations resemble the data, and their parameters the posteriors' draws u."""
    sd = np.maximum(u.std(0), 1e-300)
    moved = np.abs(u.mean(0) - last.u.mean(0)) / sd
    stretched = np.abs(np.log(sd / last.u.std(0)))
    if moved.max() > SETTLED_MEAN or stretched.max() > SETTLED_LOG_SD:
        return False
    return bool(novelty(units[:1000], posteriors, last).mean() < SETTLED_NOVELTY)


def _normality(
    normal: NormalMixture, posteriors: Posteriors, pairs: Simulations, rng: Rng
) -> float:
    """The p-value of a test that the units' posterior means are spread as the simulations' are.

    For each whitened parameter's mean m, Hotelling's test compares sines and cosines of m, once
    their regression on m and m^2 is taken off: a normal's own steps would mend those.
    """
    design = normal.structure.design
    units = rng.permutation(posteriors.units)[:MOST_UNITS_TESTED]
    centres = posteriors.centres(np.vstack([posteriors.features[units], pairs.features]))
    white = normal.whitened(centres[:, None], design[np.r_[units, pairs.units]])[0, :, 0]
    is_observed = np.arange(len(white)) < len(units)
    chances = []
    for column in white.T[normal.structure.varying]:
        m = (column - column.mean()) / max(column.std(), 1e-300)
        angles = np.outer(m, [1.0, 2.0, 3.0])
        waves = np.c_[np.sin(angles), np.cos(angles)]
        powers = np.c_[np.ones(len(m)), m, m**2]
        waves -= powers @ np.linalg.lstsq(powers, waves)[0]
        gap = waves[is_observed].mean(0) - waves[~is_observed].mean(0)
        covariance = np.cov(waves.T) + 1e-3 * np.eye(len(gap))
        covariance *= 1 / len(units) + 1 / len(pairs.u)
        chances.append(chdtrc(len(gap), gap @ np.linalg.solve(covariance, gap)))
    return float(min(chances) * len(chances))
