"""What `sbeb_plus` does to draws from the averaged posteriors before it simulates them.

All arrays are on the free scale. With `smoothing`, `shrinkage` and `widening` at 0, as in the
paper, the draws are left as they are.
"""

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.inference.learner import Learner
from sbeb.inference.settings import Settings

LARGEST_SHRINKAGE = 0.03
SHRINKAGE_TARGET = 0.4
WIDENED_SHARE_OF_ROUNDS = 0.4
REFERENCE_SIMULATIONS = 400
LOST_SHARE = 0.1


def adjust(
    u: Array, units: Array, start: Array, learner: Learner, settings: Settings, rng: Rng
) -> Array:
    """u (B, d), drawn from the posteriors of `units` (B,) -> (B, d)."""
    u = np.asfortranarray(u)  # means over draws are far faster along contiguous columns
    n, d, round_ = len(learner.units), u.shape[1], learner.trainer.round
    widened = settings.widening and round_ <= WIDENED_SHARE_OF_ROUNDS * settings.rounds
    if settings.widening:
        u = keep_within_reach(u, learner.trainer.recent[-1].u)
    if settings.smoothing:
        silverman = (4 / ((d + 2) * n)) ** (1 / (d + 4))
        u = smooth(u, min(settings.smoothing * silverman, 1), rng)
    if settings.shrinkage:
        weight = min(settings.shrinkage * d / (settings.shrinkage * d + n), LARGEST_SHRINKAGE)
        u = shrink(u, weight, SHRINKAGE_TARGET * start.std(0), rng)
    if widened:
        reference = learner.scaler(learner.trainer.recent[-1].features[:REFERENCE_SIMULATIONS])
        network = learner.network
        distinct, which = np.unique(units, return_inverse=True)
        features = map(network.standard_features, (learner.scaled[distinct], reference))
        spread = novelty(*features)[which]
        # Only along directions that the data inform: in others, a widening would never be undone.
        noise = noise_like(network.centre(reference), len(u), rng)
        if spread.mean() > LOST_SHARE:
            # A start that is too narrow for the data to inform anything must grow all the same.
            noise /= np.clip(np.max(noise.std(0) / network.u_sd.numpy()), 1e-12, 1)
        u = u + settings.widening * spread[:, None] * noise
    return np.ascontiguousarray(u)


def keep_within_reach(u: Array, previous: Array) -> Array:
    """Pull in draws that lie more than one SD beyond all of the previous round's."""
    mean, sd = previous.mean(0), np.maximum(previous.std(0), 1e-300)
    reach = np.abs((previous - mean) / sd).max() + 1
    distance = np.abs((u - mean) / sd).max(1, keepdims=True)
    return np.asarray(mean + (u - mean) * reach / np.maximum(distance, reach))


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


def novelty(observed: torch.Tensor, simulated: torch.Tensor) -> Array:
    """(B, k), (m, k) -> (B,): 0 for a unit among the simulations, rising to 1 for one far away.

    clip(r / r_90 - 1, 0, 1), where r is the distance to the nearest simulation and r_90 the 90th
    percentile of that distance among the simulations themselves.
    """
    among = torch.cdist(simulated, simulated).fill_diagonal_(torch.inf).amin(1)
    nearest = torch.cat([torch.cdist(part, simulated).amin(1) for part in observed.split(10_000)])
    return (nearest / among.quantile(0.9).clamp(min=0.01) - 1).clamp(0, 1).numpy()


def noise_like(rows: Array, count: int, rng: Rng) -> Array:
    """(count, d) draws of N(0, Cov rows), however unlike the columns' scales are."""
    sd = np.maximum(rows.std(0), 1e-300)
    standard = (rows - rows.mean(0)) / sd
    variances, axes = np.linalg.eigh(standard.T @ standard / len(rows))
    root = sd[:, None] * axes * np.sqrt(variances.clip(0))
    return np.asarray((root @ rng.standard_normal((len(root), count))).T)
