"""The paper's average of the posteriors, with the adjustments that the settings ask for.

With `smoothing`, `shrinkage` and `widening` at 0 and `pairing="same"`, it is the core's own.
"""

from dataclasses import dataclass

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.priors import AveragedPrior
from sbeb.core.simulations import Simulations
from sbeb.model.settings import Settings

LARGEST_SHRINKAGE = 0.03
SHRINKAGE_TARGET = 0.4
WIDENED_SHARE_OF_ROUNDS = 0.4
REFERENCE_SIMULATIONS = 400
LOST_NOVELTY = 0.1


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
        settings = self.settings
        n = len(self.posteriors.units)
        d = u.shape[1]
        if settings.widening:
            u = keep_within_reach(u, self.last.u)
        if settings.smoothing:
            silverman = (4 / ((d + 2) * n)) ** (1 / (d + 4))
            u = smooth(u, min(settings.smoothing * silverman, 1), rng)
        if settings.shrinkage:
            weight = min(settings.shrinkage * d / (settings.shrinkage * d + n), LARGEST_SHRINKAGE)
            u = shrink(u, weight, SHRINKAGE_TARGET * self.start.std(0), rng)
        if settings.widening and self.last.round + 1 <= WIDENED_SHARE_OF_ROUNDS * settings.rounds:
            u = self._widened(u, units, rng)
        return np.ascontiguousarray(u)

    def _widened(self, u: Array, units: Array, rng: Rng) -> Array:
        """Scatter the draws of units that no simulation resembles, to bring simulations to them."""
        q = self.posteriors
        distinct, which = np.unique(units, return_inverse=True)
        how_new = novelty(distinct, q, self.last)[which, None]
        # Only along directions that the data inform: in others, a widening would never be undone.
        noise = noise_like(q.centres(self.last.features[:REFERENCE_SIMULATIONS]), len(u), rng)
        if how_new.mean() > LOST_NOVELTY:
            # A start that is too narrow for the data to inform anything must grow all the same.
            noise /= np.clip(np.max(noise.std(0) / q.network.u_sd.numpy()), 1e-12, 1)
        return np.asarray(u + self.settings.widening * how_new * noise)


def smooth(u: Array, bandwidth: float, rng: Rng) -> Array:
    """m + sqrt(1 - h^2) (u - m) + h N(0, Cov u): smoothing that keeps mean and covariance."""
    mean = u.mean(0)
    kept = np.sqrt(1 - bandwidth**2) * (u - mean)
    return np.asarray(mean + kept + bandwidth * noise_like(u, len(u), rng))


def shrink(u: Array, weight: float, target_sd: Array, rng: Rng) -> Array:
    """Cov u <- (1 - w) Cov u + w diag(min(target_sd, SD u)^2), like an inverse-Wishart prior."""
    mean = u.mean(0)
    sd = np.minimum(target_sd, u.std(0))
    noise = sd * rng.standard_normal(u.shape[::-1]).T
    return np.asarray(mean + np.sqrt(1 - weight) * (u - mean) + np.sqrt(weight) * noise)


def novelty(units: Array, posteriors: Posteriors, last: Simulations) -> Array:
    """(B,): 0 for an observed unit that lies among the simulations, rising to 1 far from them.

    clip(r / r_90 - 1, 0, 1), where r is the distance to the nearest simulation and r_90 the 90th
    percentile of that distance among the simulations themselves.
    """
    standardised = posteriors.network.standard_features
    observed = standardised(posteriors.scaled[units])
    simulated = standardised(posteriors.scaler(last.features[:REFERENCE_SIMULATIONS]))
    among = torch.cdist(simulated, simulated).fill_diagonal_(torch.inf).amin(1)
    nearest = torch.cat([torch.cdist(x, simulated).amin(1) for x in observed.split(10_000)])
    return (nearest / among.quantile(0.9).clamp(min=0.01) - 1).clamp(0, 1).numpy()


def keep_within_reach(u: Array, previous: Array) -> Array:
    """Pull in draws that lie more than one SD beyond all of the previous round's."""
    mean = previous.mean(0)
    sd = np.maximum(previous.std(0), 1e-300)
    reach = np.abs((previous - mean) / sd).max() + 1
    distance = np.abs((u - mean) / sd).max(1, keepdims=True)
    return np.asarray(mean + (u - mean) * reach / np.maximum(distance, reach))


def noise_like(rows: Array, count: int, rng: Rng) -> Array:
    """(count, d) draws of N(0, Cov rows), however unlike the columns' scales are."""
    sd = np.maximum(rows.std(0), 1e-300)
    standard = (rows - rows.mean(0)) / sd
    variances, axes = np.linalg.eigh(standard.T @ standard / len(rows))
    factor = sd[:, None] * axes * np.sqrt(variances.clip(0))
    return np.asarray((factor @ rng.standard_normal((len(factor), count))).T)
