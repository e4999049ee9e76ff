"""Fixed weighted points that stand for a standard normal in v dimensions."""

import functools
from typing import NamedTuple

import numpy as np
import torch
from scipy import special

from sbeb.arrays import Array

MOST_PAIRS = 64


class Rule(NamedTuple):
    points: Array  # (S, v)
    log_weights: Array  # (S,)


@functools.cache
def quadrature(dimension: int) -> Rule:
    """Exact up to the second moments. They are spread wide, to reach a posterior's tails."""
    if not dimension:
        return Rule(np.zeros((1, 0)), np.zeros(1))
    pairs = max(min(8 * 2**dimension, MOST_PAIRS), 4 * dimension)
    even = (np.arange(pairs)[:, None] + 0.5) / pairs / 2
    if dimension > 1:
        engine = torch.quasirandom.SobolEngine(dimension, scramble=True, seed=0)
        even = engine.draw(pairs, dtype=torch.float64).numpy()
    half = special.ndtri(even.clip(1e-4, 1 - 1e-4))
    variance = 1 + 1.5 / np.sqrt(dimension)
    points = np.r_[half, -half] * np.sqrt(variance)
    weights = special.softmax(-(1 - 1 / variance) * (points**2).sum(1) / 2)
    factor = np.linalg.cholesky((points.T * weights) @ points)
    return Rule(np.linalg.solve(factor, points.T).T, np.log(weights))


def sigma_points(dimension: int) -> Rule:
    """The fewest that have those moments."""
    if not dimension:
        return quadrature(0)
    axes = np.sqrt(dimension) * np.eye(dimension)
    return Rule(np.r_[axes, -axes], np.full(2 * dimension, -np.log(2 * dimension)))
