"""The marginal likelihood's score from a posterior network, with no likelihood at hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.normals import NormalMixture, regression
from sbeb_mixed.population.score import MarginalScore
from sbeb_mixed.population.structure import Structure, evenly

ROWS_AT_ONCE = 500
WIDEST_POSTERIOR = 2.0  # its variance, over the population's
FEWEST_DRAWS = 20_000
# A `ResidualStatistic` is used only where it holds this share of the network's information.
USEFUL = 0.75
LEAST_INFORMATION = 0.02


def marginal_score(
    density: NormalMixture, posteriors: Posteriors, pairs: Simulations, is_normal: bool
) -> MarginalScore:
    """`is_normal` says that `pairs` are from the one normal `density`."""
    structure = density.structure
    design = structure.design[pairs.units]
    t = np.vstack([t for _, t in _scores_in_parts(density, posteriors, pairs.features, design)])
    s = density.scores_at(pairs.u, design)
    shared = np.arange(structure.shared.sum())  # their means are the first coordinates
    statistic = None
    if len(shared):
        means = _means(density, t, design)
        statistic = ResidualStatistic.learned(pairs.features, means, t[:, shared], s[:, shared])
        t[:, shared] = statistic.scores(pairs.features, means, t[:, shared])
    simulated = MarginalScore.of_simulations(t, s, len(shared), is_normal)
    mean, covariance = _observed_moments(density, posteriors, statistic)
    return simulated.against_moments(mean, covariance, len(posteriors.units))


def estimate_of_average(
    structure: Structure, posteriors: Posteriors, pairs: Simulations, rng: Rng
) -> PopulationEstimate:
    """Of the average of the posteriors, given simulations from it."""
    units = evenly(posteriors.units, max(FEWEST_DRAWS, len(posteriors.units)), rng)
    normal = regression(structure, posteriors.draw(units, rng), units)
    score = marginal_score(normal, posteriors, pairs, is_normal=False)
    return PopulationEstimate.from_scores(normal, score, score, None)


@dataclass(frozen=True)
class ResidualStatistic:
    """A better statistic for a shared parameter that is a noise level.

    Its exact score is linear in a unit's sum of squared residuals. A network levels off beyond the
    noise that it was trained on, so on real data, where a few units are far noisier than the model
    allows, it would give a lower noise level than maximum likelihood does.

    A unit's features are regressed on its posterior means, and e is the mean of the squared,
    standardised residuals. It is tried for every shared parameter.
    """

    coefficients: Array  # (1 + m, k)
    weights: Array  # (k,) one over each feature's residual variance, over k
    slopes: Array  # (shared,) of each shared parameter's score on e; 0 where T is kept

    @classmethod
    def learned(cls, features: Array, means: Array, t: Array, s: Array) -> Self:
        """From simulations: features (B, k), means (B, m), and the shared T and s (B, shared)."""
        given = np.c_[np.ones(len(means)), means]
        line = np.linalg.lstsq(given, features)[0]
        squares = (features - given @ line) ** 2
        variances = squares.mean(0)
        # What is left of a constant column, or of a covariate, is rounding error.
        real = variances > 1e-20 * (features**2).mean(0)
        weights = real / np.where(real, variances, 1) / max(real.sum(), 1)
        e = squares @ weights
        by_e = (e - e.mean()) @ s / len(e)
        information_of_e = by_e**2 / (e.var() + 1e-12)
        information_of_t = ((t - t.mean(0)) * s).mean(0) ** 2 / (t.var(0) + 1e-12)
        chosen = information_of_e > np.maximum(USEFUL * information_of_t, LEAST_INFORMATION)
        return cls(line, weights, chosen * by_e / (e.var() + 1e-12))

    def scores(self, features: Array, means: Array, t: Array) -> Array:
        """The shared parameters' scores, (B, shared)."""
        e = (features - self.coefficients[0] - means @ self.coefficients[1:]) ** 2 @ self.weights
        return np.where(self.slopes == 0, t, (e[:, None] - 1) * self.slopes)


def _scores_in_parts(
    density: NormalMixture, posteriors: Posteriors, features: Array, design: Array
) -> Iterator[tuple[slice, Array]]:
    """Some rows of `features`, and their T (m, P)."""
    widest = WIDEST_POSTERIOR * density.merged().variances
    for start in range(0, len(features), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        mass, u = posteriors.nodes(features[rows])
        # Where a network is unsure it can be wildly so, and a few such units would drown the rest.
        mean = mass[:, None] @ u
        u = u - mean
        u *= np.sqrt(widest / np.maximum(mass[:, None] @ (u * u), widest))
        u += mean
        yield rows, density.scores(mass, u, design[rows])


def _means(density: NormalMixture, t: Array, design: Array) -> Array:
    """Columns that span the varying parameters' posterior means, given the scores t (B, P)."""
    parts = density.split(t)
    return np.hstack([parts.means.reshape(len(t), -1), parts.weight.reshape(len(t), -1), design])


def _observed_moments(
    density: NormalMixture, posteriors: Posteriors, statistic: ResidualStatistic | None
) -> tuple[Array, Array]:
    """The mean (P,) and covariance (P, P) of the observed units' T."""
    units = posteriors.units
    features = posteriors.features[units]
    design = density.structure.design[units]
    shared = slice(density.structure.shared.sum())
    total = np.zeros(density.size)
    products = np.zeros((density.size, density.size))
    for rows, t in _scores_in_parts(density, posteriors, features, design):
        if statistic is not None:
            means = _means(density, t, design[rows])
            t[:, shared] = statistic.scores(features[rows], means, t[:, shared])
        total += t.sum(0)
        products += t.T @ t
    mean = total / len(units)
    return mean, (products - len(units) * np.outer(mean, mean)) / max(len(units) - 1, 1)
