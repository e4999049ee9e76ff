"""The paper's average of the posteriors, with the adjustments that the settings ask for.

With `smoothing`, `shrinkage` and `widening` at 0 and `pairing="same"`, it is the core's own.
"""

from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.priors import AveragedPrior
from sbeb.core.simulations import Simulations
from sbeb.inference.population.widening import keep_within_reach, noise_like, scatter
from sbeb.inference.settings import Settings

LARGEST_SHRINKAGE = 0.03
SHRINKAGE_TARGET = 0.4
WIDENED_SHARE_OF_ROUNDS = 0.4


@dataclass(frozen=True)
class AdjustedAverage(AveragedPrior):
    last: Simulations  # what the posteriors were trained on
    start: Array  # (B, d) draws from the starting prior
    settings: Settings

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        u, units = super().sample(count, rng)
        u = self._adjusted(u, units, rng)
        if self.settings.pairing == "independent":
            units = rng.choice(self.posteriors.units, count)
        return u, units

    def _adjusted(self, u: Array, units: Array, rng: Rng) -> Array:
        u = np.asfortranarray(u)  # means over draws are far faster along contiguous columns
        settings, n, d = self.settings, len(self.posteriors.units), u.shape[1]
        if settings.widening:
            u = keep_within_reach(u, self.last.u)
        if settings.smoothing:
            silverman = (4 / ((d + 2) * n)) ** (1 / (d + 4))
            u = smooth(u, min(settings.smoothing * silverman, 1), rng)
        if settings.shrinkage:
            weight = min(settings.shrinkage * d / (settings.shrinkage * d + n), LARGEST_SHRINKAGE)
            u = shrink(u, weight, SHRINKAGE_TARGET * self.start.std(0), rng)
        if settings.widening and self.last.round + 1 <= WIDENED_SHARE_OF_ROUNDS * settings.rounds:
            novelty, noise = scatter(units, self.posteriors, self.last, rng)
            u = u + settings.widening * novelty * noise
        return np.ascontiguousarray(u)


def smooth(u: Array, bandwidth: float, rng: Rng) -> Array:
    """m + sqrt(1 - h^2) (u - m) + h N(0, Cov u): smoothing that keeps mean and covariance."""
    mean = u.mean(0)
    kept = np.sqrt(1 - bandwidth**2) * (u - mean)
    return np.asarray(mean + kept + bandwidth * noise_like(u, len(u), rng))


def shrink(u: Array, weight: float, target_sd: Array, rng: Rng) -> Array:
    """Cov u <- (1 - w) Cov u + w diag(min(target_sd, SD u)^2), like an inverse-Wishart prior."""
    mean, sd = u.mean(0), np.minimum(target_sd, u.std(0))
    noise = sd * rng.standard_normal(u.shape[::-1]).T
    return np.asarray(mean + np.sqrt(1 - weight) * (u - mean) + np.sqrt(weight) * noise)
