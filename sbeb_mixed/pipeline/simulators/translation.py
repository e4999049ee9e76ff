"""Fluorescence of a cell after mRNA transfection (Froehlich and others, 2018)."""

import numpy as np

from sbeb.arrays import Array, Rng


def log_fluorescence(z: Array, times: Array, rng: Rng) -> Array:
    """y(t) = log(offset + k (e^{-gamma s} - e^{-delta s}) / (delta - gamma)) + N(0, sigma^2).

    s = max(t - t0, 0), and z is log(delta, gamma, k, t0, offset, sigma). (B, 6) -> (B, T).
    """
    mean, sigma = mean_and_sd(z, times)
    return np.asarray(mean + sigma * rng.standard_normal(mean.shape))


def mean_and_sd(z: Array, times: Array) -> tuple[Array, Array]:
    """Of `log_fluorescence`: (B, T) and (B, 1)."""
    delta, gamma, k, t0, offset, sigma = np.exp(z.clip(-100, 100)).T[:, :, None]
    since = np.maximum(times - t0, 0)
    # In this form the difference keeps its precision as delta nears gamma.
    gap = np.maximum(np.abs(delta - gamma), 1e-100)
    protein = np.exp(-np.minimum(delta, gamma) * since) * -np.expm1(-gap * since) / gap
    return np.log(offset + k * protein), sigma
