"""The way from the starting prior to the population that was asked for, or that the data need.

A few of the paper's rounds bring the simulations to the data. One normal is then fitted. It is
split into a mixture if that was asked for or, for `auto`, if the data reject it.
"""

from dataclasses import dataclass, replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.population.averaged import WIDENED_SHARE_OF_ROUNDS, Averaged
from sbeb.inference.population.base import (
    Moments,
    Population,
    Posteriors,
    Simulations,
    Structure,
    evenly,
)
from sbeb.inference.population.gaussian import AVERAGED_SHARE_OF_ROUNDS, Gaussian
from sbeb.inference.population.mixture import affordable_components, best_mixture
from sbeb.inference.population.normals import Normals, regression
from sbeb.inference.population.widening import REFERENCE_SIMULATIONS
from sbeb.inference.settings import Settings

FEWEST_ROUNDS = 10
INFORMATIVE = 0.5
# Shares of the rounds. A start in a false mode looks settled until widening finds the true one.
SHORTEST_WARM_UP, LONGEST_WARM_UP = 0.2, WIDENED_SHARE_OF_ROUNDS
FITTED_DRAWS = 2000
ARRIVED_MOVE = 0.4  # in SDs
ARRIVED_STRETCH = 0.7  # in log SD
ARRIVED_NOVELTY = 0.04
ROUNDS_AS_ONE_NORMAL = 2
LAST_SPLIT = 1 - AVERAGED_SHARE_OF_ROUNDS
MOST_UNITS_TESTED = 5000
NORMALITY_LEVEL = 1e-3


@dataclass(frozen=True)
class Start:
    """The user's starting prior."""

    draws: Array  # (B, d)
    structure: Structure
    settings: Settings

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        return self.draws, rng.choice(np.arange(len(self.structure.design)), len(self.draws))

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Population:
        settings = self.settings
        averaged = Averaged(posteriors, simulations, self.draws, settings)
        if settings.population == "averaged" or not settings.rounds:
            return averaged
        return WarmUp(averaged, self.structure).updated(posteriors, simulations, rng)


@dataclass(frozen=True)
class WarmUp:
    averaged: Averaged
    structure: Structure

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        averaged = self.averaged
        plain: dict[str, object] = {"smoothing": 0.0, "shrinkage": 0.0}
        if self.structure.acts.any():
            # A unit's parameters depend on its covariates, so they are simulated together.
            plain["pairing"] = "same"
        if not self.may_stay:
            averaged = replace(averaged, settings=averaged.settings.model_copy(update=plain))
        return averaged.sample(count, rng)

    @property
    def may_stay(self) -> bool:
        """With too few rounds for a mixture, the average is `auto`'s other way to a free shape."""
        settings, structure = self.averaged.settings, self.structure
        explicit = settings.population != "auto" or structure.acts.any() or structure.shared.any()
        return not explicit and settings.rounds < FEWEST_ROUNDS

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Population:
        settings, structure = self.averaged.settings, self.structure
        overdue = simulations.round + 1 > LONGEST_WARM_UP * settings.rounds
        early = simulations.round < SHORTEST_WARM_UP * settings.rounds
        going_on = replace(self, averaged=self.averaged.updated(posteriors, simulations, rng))
        if early and not overdue:
            return going_on
        units = evenly(posteriors.units, FITTED_DRAWS, rng)
        u = posteriors.draw(units, rng)
        if not overdue and not _arrived(u, units, posteriors, simulations):
            return going_on
        normal = regression(structure, u, units)
        if self.may_stay and _most_information(normal, posteriors, units) > INFORMATIVE:
            return going_on.averaged
        usual = (normal.roots[0] ** 2).sum(1)
        gaussian = Gaussian(normal, posteriors.units, settings.rounds, usual)
        forced = settings.population == "mixture"
        affordable = affordable_components(normal, len(posteriors.units)) > 1
        if len(self.structure.varying) and (
            forced or (settings.population == "auto" and affordable)
        ):
            return OnTrial(gaussian, simulations.round + ROUNDS_AS_ONE_NORMAL, forced)
        return gaussian


@dataclass(frozen=True)
class OnTrial:
    """One normal that may yet be split."""

    gaussian: Gaussian
    first_test: int
    forced: bool

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        return self.gaussian.sample(count, rng)

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Population:
        gaussian, normal = self.gaussian, self.gaussian.density
        last_chance = simulations.round + 1 > LAST_SPLIT * gaussian.rounds
        if (simulations.round >= self.first_test or last_chance) and (
            self.forced or normality(normal, posteriors, simulations, rng) < NORMALITY_LEVEL
        ):
            mixture = best_mixture(normal, posteriors, 1 + self.forced, rng)
            if len(mixture.weights) > 1:
                return replace(gaussian, density=mixture, doubt=None, late=())
        gaussian = gaussian.updated(posteriors, simulations, rng)
        return gaussian if last_chance else replace(self, gaussian=gaussian)


def _most_information(normal: Normals, posteriors: Moments, units: Array) -> float:
    """The largest share of the population's variance, in any direction, that the data explain."""
    centres = posteriors.centres(posteriors.features[units])[:, None]
    white = normal.whitened(centres, normal.structure.design[units])[0, :, 0]
    return float(np.linalg.eigvalsh(white.T @ white / len(white))[-1])


def _arrived(u: Array, units: Array, posteriors: Posteriors, last: Simulations) -> bool:
    """Whether the simulations resemble the data, and their parameters the posteriors' draws u."""
    sd = np.maximum(u.std(0), 1e-300)
    moved, stretched = np.abs(u.mean(0) - last.u.mean(0)) / sd, np.abs(np.log(sd / last.u.std(0)))
    if moved.max() > ARRIVED_MOVE or stretched.max() > ARRIVED_STRETCH:
        return False
    novelty = posteriors.novelty(units[:1000], last.features[:REFERENCE_SIMULATIONS])
    return bool(novelty.mean() < ARRIVED_NOVELTY)


def normality(normal: Normals, posteriors: Moments, pairs: Simulations, rng: Rng) -> float:
    """The p-value of a test that the units' posterior means are spread as the simulations' are.

    For each whitened parameter's mean m, Hotelling's test compares sines and cosines of m, once
    their regression on m and m^2 is taken off: a normal's own steps would mend those.
    """
    from scipy.special import chdtrc  # slow to import

    design, units = normal.structure.design, rng.permutation(posteriors.units)[:MOST_UNITS_TESTED]
    centres = posteriors.centres(np.vstack([posteriors.features[units], pairs.features]))
    white = normal.whitened(centres[:, None], design[np.r_[units, pairs.units]])[0, :, 0]
    is_observed = np.arange(len(white)) < len(units)
    chances = []
    for column in white.T[normal.structure.varying]:
        m = (column - column.mean()) / max(column.std(), 1e-300)
        angles = np.outer(m, [1.0, 2.0, 3.0])
        waves, low = np.c_[np.sin(angles), np.cos(angles)], np.c_[np.ones(len(m)), m, m**2]
        waves -= low @ np.linalg.lstsq(low, waves)[0]
        gap = waves[is_observed].mean(0) - waves[~is_observed].mean(0)
        covariance = (np.cov(waves.T) + 1e-3 * np.eye(len(gap))) * (
            1 / len(units) + 1 / len(pairs.u)
        )
        chances.append(chdtrc(len(gap), gap @ np.linalg.solve(covariance, gap)))
    return float(min(chances) * len(chances))
