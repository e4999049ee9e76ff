"""How far a method's prior is from the true one."""

import math

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.model.starting_prior import draws
from sbeb.studies.base import Estimate, Problem

DRAWS = 4000
FEWEST_SLICES = 100
LARGEST_SDS = 1e15  # a prior that has diverged is this far at most, so that squares stay finite


class PriorDistance:
    """The sliced 2-Wasserstein distance, with each parameter in the true prior's SDs:

    sqrt(mean_w W2^2(w . z / sd, w . z* / sd)), over directions w of length 1.

    The directions and the true prior's draws are the same for every method and seed.
    """

    def __init__(self, problem: Problem) -> None:
        rng = np.random.default_rng(0)
        self.true_draws = draws(problem.true_prior, DRAWS, rng, problem.parameters)
        self._centre = self.true_draws.mean(0)
        sd = self.true_draws.std(0)
        # A parameter that is the same for all units keeps its own scale.
        self._sd = np.where(np.ptp(self.true_draws, axis=0) > 0, sd, 1)
        self._directions = _directions(len(sd), rng)
        self._true_slices = self._sorted_slices(self.true_draws)

    def of(self, estimate: Estimate) -> float:
        gaps = self._sorted_slices(estimate.sample_prior(DRAWS))
        gaps -= self._true_slices
        return float(np.sqrt(np.einsum("wb,wb->", gaps, gaps, dtype=float) / gaps.size))

    def _sorted_slices(self, z: Array) -> Array:
        """(B, d) -> (W, B)."""
        standard = ((z - self._centre) / self._sd).clip(-LARGEST_SDS, LARGEST_SDS)
        slices: Array = self._directions @ standard.T.astype(np.float32)
        slices.sort()
        return slices


def _directions(dimension: int, rng: Rng) -> Array:
    """(W, d): the axes of random rotations, over which a shift's mean square is exact."""
    rotations = math.ceil(FEWEST_SLICES / dimension)
    axes = np.linalg.qr(rng.standard_normal((rotations, dimension, dimension))).Q
    return axes.reshape(-1, dimension).astype(np.float32)
