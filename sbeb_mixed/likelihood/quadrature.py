"""Fixed weighted points that stand for a standard normal in v dimensions."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import torch
from scipy import special

from sbeb.arrays import Array

# By dimension: the Gauss-Hermite nodes along each axis, of a coarse rule and of a fine one.
NODES = {1: (7, 21), 2: (5, 9)}
# In more dimensions, the spherical shells of each, and its fewest points.
SHELLS = (2, 4)
FEWEST_POINTS = (24, 112)
# The noise of the population's Hessian grows with its size. Unless a rule is lean, it has this many
# points for each entry of the covariance, up to the second number of dimensions.
POINTS_AN_ENTRY = (1, 4)
MOST_COUNTED = 12
ROTATIONS = 64
NEIGHBOURS_A_DIMENSION = 4


class Rule(NamedTuple):
    points: Array  # (S, v)
    log_weights: Array  # (S,)


@functools.cache
def quadrature(dimension: int, is_fine: bool = True, is_lean: bool = False) -> Rule:
    """Exact at least up to the third moments, and wide enough to reach a posterior's tails."""
    if not dimension:
        return Rule(np.zeros((1, 0)), np.zeros(1))
    if dimension in NODES:
        nodes, weights = special.roots_hermitenorm(NODES[dimension][is_fine])
        places = np.array(list(itertools.product(range(len(nodes)), repeat=dimension)))
        return Rule(nodes[places], np.log(weights / weights.sum())[places].sum(1))
    wanted = 0 if is_lean else POINTS_AN_ENTRY[is_fine] * min(dimension, MOST_COUNTED) ** 2
    return _spherical_radial(dimension, SHELLS[is_fine], max(wanted, FEWEST_POINTS[is_fine]))


def _spherical_radial(dimension: int, shells: int, fewest: int) -> Rule:
    """Gauss-Laguerre nodes in half the squared radius. Each such shell has the two ends of every
    axis of some frames. Turned at random, it is unbiased in direction (Genz and Monahan 1998).
    """
    nodes, weights = special.roots_genlaguerre(shells, dimension / 2 - 1)
    shares = weights / weights.sum()
    frames = np.ceil(np.sqrt(shares) / np.sqrt(shares).sum() * fewest / 2 / dimension).astype(int)
    shell = np.arange(shells).repeat(frames)
    half = np.sqrt(2 * nodes[shell])[:, None, None] * rotations(dimension)[-len(shell) :]
    points = np.concatenate([half, -half], axis=1).reshape(-1, dimension)
    each = shares / (2 * dimension * frames)
    return Rule(points, np.log(each[shell]).repeat(2 * dimension))


def sigma_points(dimension: int) -> Array:
    """(2v, v): the fewest equal weights that have a normal's first three moments."""
    axes = np.sqrt(dimension) * np.eye(dimension)
    return np.vstack([axes, -axes])


@functools.cache
def rotations(dimension: int) -> Array:
    """(ROTATIONS, v, v). A rule's errors average out if it is turned anew for each unit."""
    generator = np.random.Generator(np.random.PCG64(0))
    return np.linalg.qr(generator.standard_normal((ROTATIONS, dimension, dimension))).Q


@functools.cache
def quasi_normal(count: int, dimension: int) -> Array:
    engine = torch.quasirandom.SobolEngine(dimension, scramble=True, seed=0)
    even = engine.draw(count, dtype=torch.float64).numpy()
    return np.asarray(special.ndtri(even.clip(1e-4, 1 - 1e-4)))


@functools.cache
def neighbours(count: int, dimension: int) -> Array:
    """(count, k): the places of each of `quasi_normal`'s nearest others."""
    points = quasi_normal(count, dimension)
    distances = ((points[:, None] - points) ** 2).sum(2)
    return np.argsort(distances, axis=1)[:, 1 : 1 + NEIGHBOURS_A_DIMENSION * dimension]
