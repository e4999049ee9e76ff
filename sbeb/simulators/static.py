"""Simulators with no dynamics."""

import numpy as np

from sbeb.arrays import Array, Rng

LOADINGS = np.random.default_rng(0).standard_normal((10, 3))


def linear_gaussian(z: Array, noise: float, rng: Rng) -> Array:
    """x = A z + N(0, noise^2 I), with A = LOADINGS. (B, 3) -> (B, 10)."""
    return np.asarray(rng.normal(z @ LOADINGS.T, noise))


def nonlinear_static(z: Array, noise: float, rng: Rng) -> Array:
    """x = (sin z1 + .3 z2, cos z2 + .2 z3, tanh z3 + .1 z1, z1 z2, z2 z3) + noise.

    (B, 3) -> (B, 5).
    """
    return rng.normal(nonlinear_mean(z), noise)


def nonlinear_mean(z: Array) -> Array:
    z1, z2, z3 = z.T
    mean = [np.sin(z1) + 0.3 * z2, np.cos(z2) + 0.2 * z3, np.tanh(z3) + 0.1 * z1, z1 * z2, z2 * z3]
    return np.column_stack(mean)


def two_moons(z: Array, rng: Rng) -> Array:
    """x = (r cos a + 1/4 - |z1 + z2| / sqrt 2, r sin a + (z2 - z1) / sqrt 2). (B, 2) -> (B, 2).

    a ~ U(-pi/2, pi/2) and r ~ N(0.1, 0.01^2).
    """
    angle, radius = rng.uniform(-np.pi / 2, np.pi / 2, len(z)), rng.normal(0.1, 0.01, len(z))
    z1, z2 = z.T / np.sqrt(2)
    return np.column_stack(
        [radius * np.cos(angle) + 0.25 - np.abs(z1 + z2), radius * np.sin(angle) + z2 - z1]
    )


def slcp(z: Array, rng: Rng) -> Array:
    """Four normal points: mean (z1, z2), SDs z3^2 and z4^2, correlation tanh z5.

    (B, 5) -> (B, 8), point by point.
    """
    first, second = rng.standard_normal((2, len(z), 4))
    correlation = np.tanh(z[:, 4:])
    second = correlation * first + np.sqrt(1 - correlation**2) * second
    points = z[:, None, :2] + z[:, None, 2:4] ** 2 * np.stack([first, second], axis=-1)
    return np.asarray(points.reshape(len(z), 8))
