"""Ridge regression that chooses its own penalty."""

import numpy as np

from sbeb.arrays import Array

PENALTIES = np.logspace(-7, 0, 15)


def ridge(x: Array, y: Array, weights: Array) -> Array:
    """Slopes (K, p) of y (B, p) on standardised x (B, K).

    Each column takes the penalty with the least generalised cross-validation error, which is
    MSE / (1 - df / B)^2.
    """
    weights = weights[:, None] / weights.sum()
    x, y = (np.sqrt(weights) * (a - (weights * a).sum(0)) for a in (x, y))
    values, axes = np.linalg.eigh(x.T @ x)
    values, along = values.clip(0), axes.T @ (x.T @ y)
    gains = 1 / (values + PENALTIES[:, None])
    squares = (y**2).sum(0) - (2 * gains - values * gains**2) @ along**2
    errors = squares / ((1 - (1 + gains @ values) / len(x)).clip(1e-3) ** 2)[:, None]
    return np.asarray(axes @ (gains[errors.argmin(0)].T * along))
