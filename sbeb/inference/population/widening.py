"""Brings the simulations to data that the starting prior cannot produce."""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.population.base import Posteriors, Simulations

REFERENCE_SIMULATIONS = 400
LOST_SHARE = 0.1


def scatter(
    units: Array, posteriors: Posteriors, last: Simulations, rng: Rng
) -> tuple[Array, Array]:
    """Each unit's novelty (B, 1), from 0 to 1, and noise (B, d) to scatter its draw with."""
    reference = last.features[:REFERENCE_SIMULATIONS]
    distinct, which = np.unique(units, return_inverse=True)
    novelty = posteriors.novelty(distinct, reference)[which]
    # Only along directions that the data inform: in others, a widening would never be undone.
    noise = noise_like(posteriors.centres(reference), len(units), rng)
    if novelty.mean() > LOST_SHARE:
        # A start that is too narrow for the data to inform anything must grow all the same.
        noise /= np.clip(np.max(noise.std(0) / posteriors.trained_sd), 1e-12, 1)
    return novelty[:, None], noise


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
