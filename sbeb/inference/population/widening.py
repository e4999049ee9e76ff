"""Brings the simulations to data that the starting prior cannot produce."""

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations

REFERENCE_SIMULATIONS = 400
LOST_SHARE = 0.1


def novelty(units: Array, posteriors: Posteriors, last: Simulations) -> Array:
    """(B,): 0 for an observed unit that lies among the simulations, rising to 1 far from them.

    clip(r / r_90 - 1, 0, 1), where r is the distance to the nearest simulation and r_90 the 90th
    percentile of that distance among the simulations themselves.
    """
    scaled = posteriors.scaled[units], posteriors.scaler(last.features[:REFERENCE_SIMULATIONS])
    observed, simulated = map(posteriors.network.standard_features, scaled)
    among = torch.cdist(simulated, simulated).fill_diagonal_(torch.inf).amin(1)
    nearest = torch.cat([torch.cdist(x, simulated).amin(1) for x in observed.split(10_000)])
    return (nearest / among.quantile(0.9).clamp(min=0.01) - 1).clamp(0, 1).numpy()


def scatter(
    units: Array, posteriors: Posteriors, last: Simulations, rng: Rng
) -> tuple[Array, Array]:
    """Each unit's novelty (B, 1), from 0 to 1, and noise (B, d) to scatter its draw with."""
    distinct, which = np.unique(units, return_inverse=True)
    how_new = novelty(distinct, posteriors, last)[which]
    # Only along directions that the data inform: in others, a widening would never be undone.
    noise = noise_like(posteriors.centres(last.features[:REFERENCE_SIMULATIONS]), len(units), rng)
    if how_new.mean() > LOST_SHARE:
        # A start that is too narrow for the data to inform anything must grow all the same.
        noise /= np.clip(np.max(noise.std(0) / posteriors.network.u_sd.numpy()), 1e-12, 1)
    return how_new[:, None], noise


def keep_within_reach(u: Array, previous: Array) -> Array:
    """Pull in draws that lie more than one SD beyond all of the previous round's."""
    mean, sd = previous.mean(0), np.maximum(previous.std(0), 1e-300)
    reach = np.abs((previous - mean) / sd).max() + 1
    distance = np.abs((u - mean) / sd).max(1, keepdims=True)
    return np.asarray(mean + (u - mean) * reach / np.maximum(distance, reach))


def noise_like(rows: Array, count: int, rng: Rng) -> Array:
    """(count, d) draws of N(0, Cov rows), however unlike the columns' scales are."""
    sd = np.maximum(rows.std(0), 1e-300)
    standard = (rows - rows.mean(0)) / sd
    variances, axes = np.linalg.eigh(standard.T @ standard / len(rows))
    root = sd[:, None] * axes * np.sqrt(variances.clip(0))
    return np.asarray((root @ rng.standard_normal((len(root), count))).T)
