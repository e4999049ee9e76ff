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
    angle = rng.uniform(-np.pi / 2, np.pi / 2, len(z))
    radius = rng.normal(0.1, 0.01, len(z))
    z1, z2 = z.T / np.sqrt(2)
    return np.column_stack(
        [radius * np.cos(angle) + 0.25 - np.abs(z1 + z2), radius * np.sin(angle) + z2 - z1]
    )


def two_moons_log_likelihood(z: Array, x: Array) -> Array:
    """log N(r; 0.1, 0.01^2) - log(pi r) on the half circle, and -inf off it. Both are (B, 2)."""
    z1, z2 = z.T / np.sqrt(2)
    across = x[:, 0] - 0.25 + np.abs(z1 + z2)
    up = x[:, 1] - z2 + z1
    radius = np.sqrt(across**2 + up**2)
    with np.errstate(divide="ignore"):
        log_scale = np.log(0.01 * np.sqrt(2 * np.pi) * np.pi * radius)
    return np.where(across > 0, -(((radius - 0.1) / 0.01) ** 2) / 2 - log_scale, -np.inf)


def slcp(z: Array, rng: Rng) -> Array:
    """Four normal points: mean (z1, z2), SDs z3^2 and z4^2, correlation tanh z5.

    (B, 5) -> (B, 8), point by point.
    """
    first, second = rng.standard_normal((2, len(z), 4))
    correlation = np.tanh(z[:, 4:])
    second = correlation * first + np.sqrt(1 - correlation**2) * second
    points = z[:, None, :2] + z[:, None, 2:4] ** 2 * np.stack([first, second], axis=-1)
    return np.asarray(points.reshape(len(z), 8))


def slcp_log_likelihood(z: Array, x: Array) -> Array:
    """The sum of the four points' normal log densities. (B, 5) and (B, 8) -> (B,)."""
    with np.errstate(all="ignore"):  # an SD of 0 gives NaN, which callers take as no chance
        sds = z[:, 2:4] ** 2
        first = (x[:, 0::2] - z[:, :1]) / sds[:, :1]
        second = (x[:, 1::2] - z[:, 1:2]) / sds[:, 1:]
        # Given the first, the second has the mean tanh(z5) first and the SD 1 / cosh(z5).
        cosh = np.cosh(z[:, 4:])
        residual = cosh * second - np.sinh(z[:, 4:]) * first
        log_scale = np.log(2 * np.pi * sds[:, 0] * sds[:, 1] / cosh[:, 0])
        return np.asarray(-(first**2 + residual**2).sum(1) / 2 - 4 * log_scale)
