"""The score and the information of the marginal likelihood.

Let s(u) = d log p(u; theta) / d theta. By Fisher's identity, its posterior mean T(x) = E[s(u) | x]
is the score of a unit's marginal likelihood, and either engine's posteriors give it. The mean of T
over simulations would be 0 for a perfect network, so taking that off cancels the network's bias.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sbeb.arrays import Array

# `calibration` is shrunk towards I, with the weight of this many simulations for each coordinate.
TRUST_IN_NETWORK = 4.0
# Few units say little of their own scores' covariance, so the model's counts as this many more.
SANDWICH_UNITS = 50


@dataclass(frozen=True)
class MarginalScore:
    centred_mean: Array  # (P,) mean T over the observed units, less its mean under the population
    noise: Array  # (P,) the variance of that second mean's Monte Carlo error
    slope: Array  # (P, P) Cov(T, s): the derivative of E T by theta
    simulated: Array  # (P, P) Cov T under the population
    observed: Array  # (P, P) Cov T over the observed units
    complete: Array  # (P, P) Cov s: the information that a unit would hold if its u were seen
    units: int
    simulations: int

    @classmethod
    def of_simulations(cls, t: Array, s: Array, shared_count: int, is_normal: bool) -> Self:
        """From their T and s (B, P), with no units yet: `centred_mean` is minus the mean of T.
        `is_normal` says that they are from one normal in its own coordinates, so that Cov s = I.

        T is regressed on s. Since E s = 0 under the population, the intercept estimates E T with
        less noise than a mean would, even if the draws came from a slightly different prior. The
        shared parameters' squared scores are regressors too, so that the intercept holds those
        parameters at their means.
        """
        size = s.shape[1]
        shared = np.arange(shared_count)  # their means are the first coordinates
        regressors = np.c_[s, s[:, shared] ** 2]
        centre = regressors.mean(0)
        regressors -= centre
        gram = regressors.T @ regressors
        # The ridge matters only where there are many coordinates for the simulations at hand.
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
        held[shared] = 0
        held[:, shared] = 0
        slope = fitted[:size].T
        simulated = slope @ held @ slope.T + residuals.T @ residuals
        return cls(
            centred_mean=centre @ fitted - t.mean(0),
            noise=noise,
            slope=slope @ complete,
            simulated=simulated,
            observed=simulated,
            complete=complete,
            units=0,
            simulations=len(t),
        )

    @classmethod
    def of_exact(cls, t: Array, information: Array, simulations: int) -> Self:
        """From the units' scores t (n, P) under a likelihood that is taken to be exact."""
        size = t.shape[1]
        exact = cls(
            centred_mean=np.zeros(size),
            noise=np.zeros(size),
            slope=information,
            simulated=information,
            observed=information,
            complete=np.eye(size),
            units=0,
            simulations=simulations,
        )
        return exact.against(t)

    @classmethod
    def pooled(cls, rounds: Sequence[Self]) -> Self:
        arrays = {
            name: np.mean([getattr(score, name) for score in rounds], axis=0)
            for name in ("centred_mean", "noise", "slope", "simulated", "observed", "complete")
        }
        return cls(**arrays, units=rounds[0].units, simulations=sum(e.simulations for e in rounds))

    def against(self, t: Array) -> Self:
        """With the observed units' T (n, P)."""
        gaps = t - t.mean(0)
        covariance = gaps.T @ gaps / max(len(t) - 1, 1)
        return self.against_moments(t.mean(0), covariance, len(t))

    def against_moments(self, mean: Array, covariance: Array, units: int) -> Self:
        """The same, from the mean (P,) and covariance (P, P) of their T."""
        centred_mean = mean + self.centred_mean
        return replace(self, centred_mean=centred_mean, observed=covariance, units=units)

    @cached_property
    def calibration(self) -> Array:
        """A, such that A T predicts s best. It is I for an exact network, and is shrunk to that.

        A network lags behind a moving population, and its noise would pass for information.
        """
        size = len(self.centred_mean)
        trust = TRUST_IN_NETWORK * size / self.simulations * np.eye(size)
        return np.linalg.solve(self.simulated + trust, self.slope + trust).T

    @property
    def score(self) -> Array:
        """g (P,): the gradient of the mean log marginal likelihood."""
        return np.asarray(self.calibration @ self.centred_mean)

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
