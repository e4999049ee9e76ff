"""The score and the information of the marginal likelihood, with no likelihood at hand.

Let s(u) = d log p(u; theta) / d theta. By Fisher's identity, its posterior mean T(x) = E[s(u) | x]
is the score of a unit's marginal likelihood, and the network's posterior gives it. The mean of T
over simulations would be 0 for a perfect network, so taking that off cancels the network's bias.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sbeb.arrays import Array
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.residuals import ResidualStatistic

ROWS_AT_ONCE = 500
# `calibration` is shrunk towards I, with the weight of this many simulations for each coordinate.
TRUST_IN_NETWORK = 4.0
WIDEST_POSTERIOR = 2.0  # its variance, over the population's
# Few units say little of their own scores' covariance, so the model's counts as this many more.
SANDWICH_UNITS = 50
CLEAR_ERRORS = 2.5  # Monte Carlo errors


@dataclass(frozen=True)
class MarginalScore:
    excess: Array  # (P,) mean T over the observed units, less its mean under the population
    noise: Array  # (P,) the variance of that second mean's Monte Carlo error
    slope: Array  # (P, P) Cov(T, s): the derivative of E T by theta
    simulated: Array  # (P, P) Cov T under the population
    observed: Array  # (P, P) Cov T over the observed units
    complete: Array  # (P, P) Cov s: the information that a unit would hold if its u were seen
    units: int
    simulations: int
    steepness: Array | None = None  # A: the observed units' information is A J A', not J

    @classmethod
    def of(
        cls, density: NormalMixture, posteriors: Posteriors, pairs: Simulations, is_normal: bool
    ) -> Self:
        """From a posterior network. `is_normal` says that the population is the one normal
        `density`, so that Cov s = I.
        """
        structure = density.structure
        design = structure.design[pairs.units]
        parts = _posterior_scores(density, posteriors, pairs.features, design)
        t = np.vstack([t for _, t in parts])
        s = density.scores(np.ones((len(t), 1)), pairs.u[:, None], design)
        shared = np.arange(structure.shared.sum())  # their means are the first coordinates
        statistic = None
        if len(shared):
            means = _means(density, t, design)
            statistic = ResidualStatistic.learned(pairs.features, means, t[:, shared], s[:, shared])
            t[:, shared] = statistic.scores(pairs.features, means, t[:, shared])
        found = cls.of_simulations(t, s, len(shared), is_normal)
        mean, covariance = _observed_moments(density, posteriors, statistic)
        units = len(posteriors.units)
        return replace(found, excess=mean + found.excess, observed=covariance, units=units)

    @classmethod
    def of_simulations(cls, t: Array, s: Array, shared_count: int, is_normal: bool) -> Self:
        """From their T and s (B, P), with no units yet: the excess is minus the mean of T.

        T is regressed on s. Since E s = 0 under the population, the intercept estimates E T with
        less noise than a mean would, even if the draws came from a slightly different prior. The
        shared parameters' squared scores are regressors too, so that the intercept holds those
        parameters at their means.
        """
        size, shared = s.shape[1], np.arange(shared_count)
        # The ridge matters only where there are many coordinates for the simulations at hand.
        regressors = np.c_[s, s[:, shared] ** 2]
        centre = regressors.mean(0)
        regressors -= centre
        gram = regressors.T @ regressors
        ridge = 1 + len(gram) ** 2 / len(t)
        inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)))
        fitted = inverse @ (regressors.T @ t)
        residuals = t - t.mean(0) - regressors @ fitted
        # Regressing the residuals' products likewise gives their covariance at s = 0. That amounts
        # to weighting the simulations.
        weights = 1 / len(t) - regressors @ (inverse @ centre)
        noise = weights**2 @ residuals**2
        weights = weights.clip(0)
        residuals *= np.sqrt(weights / weights.sum())[:, None]
        complete = np.eye(size) if is_normal else gram[:size, :size] / len(t)
        held = complete.copy()  # Cov s with the shared parameters held at their means
        held[shared] = held[:, shared] = 0
        slope = fitted[:size].T
        simulated = slope @ held @ slope.T + residuals.T @ residuals
        excess = centre @ fitted - t.mean(0)
        return cls(excess, noise, slope @ complete, simulated, simulated, complete, 0, len(t))

    @classmethod
    def of_exact(cls, t: Array, information: Array, simulations: int) -> Self:
        """From the units' scores t (n, P) under a likelihood that is taken to be exact."""
        zeros, identity = np.zeros(t.shape[1]), np.eye(t.shape[1])
        exact = cls(zeros, zeros, information, information, information, identity, 0, simulations)
        return exact.against(t)

    def against(self, t: Array) -> Self:
        """With the observed units' T (n, P)."""
        gaps = t - t.mean(0)
        covariance = gaps.T @ gaps / max(len(t) - 1, 1)
        return replace(self, excess=t.mean(0) + self.excess, observed=covariance, units=len(t))

    def without_noise(self) -> Self:
        """For a T that is most often exact, so that correcting it would only add noise. What is not
        clearly otherwise takes an exact score's value: no excess, and a slope equal to Cov T.
        """

        def clear(gap: Array, variance: Array) -> Array:
            return np.asarray(gap * (1 - CLEAR_ERRORS**2 * variance / (gap**2 + 1e-300)).clip(0))

        exact = self.simulated
        return replace(
            self,
            excess=clear(self.excess, self.noise),
            slope=exact + clear(self.slope - exact, 2 * self.noise[:, None]),
        )

    @classmethod
    def pooled(cls, rounds: Sequence[Self]) -> Self:
        arrays = {
            name: np.mean([getattr(score, name) for score in rounds], axis=0)
            for name in ("excess", "noise", "slope", "simulated", "observed", "complete")
        }
        return cls(**arrays, units=rounds[0].units, simulations=sum(e.simulations for e in rounds))

    @cached_property
    def calibration(self) -> Array:
        """A, such that A T predicts s best. It is I for an exact network, and is shrunk to that.

        A network lags behind a moving population, and its noise would pass for information.
        """
        trust = TRUST_IN_NETWORK * len(self.excess) / self.simulations * np.eye(len(self.excess))
        return np.linalg.solve(self.simulated + trust, self.slope + trust).T

    @property
    def score(self) -> Array:
        """g (P,): the gradient of the mean log marginal likelihood."""
        return np.asarray(self.calibration @ self.excess)

    @cached_property
    def information(self) -> Array:
        """J (P, P) of one unit. For varying parameters, it would be I if u were observed."""
        return np.asarray(self.calibration @ self.simulated @ self.calibration.T)

    @property
    def score_covariance(self) -> Array:
        """The covariance of one observed unit's score, which is J if the model is right."""
        share = self.units / (self.units + SANDWICH_UNITS)
        blend = share * self.observed + (1 - share) * self.simulated
        return np.asarray(self.calibration @ blend @ self.calibration.T)


def _posterior_scores(
    density: NormalMixture, posteriors: Posteriors, features: Array, design: Array
) -> Iterator[tuple[slice, Array]]:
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
    _, means, _, weight = density.split(t)
    return np.hstack([means.reshape(len(t), -1), weight.reshape(len(t), -1), design])


def _observed_moments(
    density: NormalMixture, posteriors: Posteriors, statistic: ResidualStatistic | None
) -> tuple[Array, Array]:
    units = posteriors.units
    total, products = np.zeros(density.size), np.zeros((density.size, density.size))
    features, design = posteriors.features[units], density.structure.design[units]
    shared = slice(density.structure.shared.sum())
    for rows, t in _posterior_scores(density, posteriors, features, design):
        if statistic is not None:
            means = _means(density, t, design[rows])
            t[:, shared] = statistic.scores(features[rows], means, t[:, shared])
        total += t.sum(0)
        products += t.T @ t
    mean = total / len(units)
    return mean, (products - len(units) * np.outer(mean, mean)) / max(len(units) - 1, 1)
