"""Choices, ratings and any other column of few values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy import special
from torch import Tensor
from torch.nn.functional import one_hot, softplus

from sbeb.arrays import Array, Rng
from sbeb.inference.likelihood.families.family import Family
from sbeb.inference.likelihood.families.replicated_cells import ReplicatedCells

MOST_LEVELS = 32


@dataclass(frozen=True)
class Categorical(Family):
    """The outputs are each level's log odds against the first."""

    levels: list[float]
    unsimulated: Sequence[float] = ()  # the levels that only the data have

    name = "categorical"
    priority = 20
    suits_dependent_counts = True

    @classmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> Family | None:
        levels = np.union1d(cells.levels, cells.data)
        if len(levels) > MOST_LEVELS or cells.are_open_ended:
            return None
        return cls(levels.tolist(), np.setdiff1d(cells.data, cells.levels).tolist())

    @property
    def outputs(self) -> int:
        return max(len(self.levels) - 1, 1)

    def code(self, y: Array, x: Array) -> Array:
        nearest = self._places(y)
        return np.stack([nearest, nearest], axis=-1)

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        if self.outputs == 1:
            return -softplus(outputs[..., 0, :] * (1 - 2 * first))
        chosen = first[..., None, :] == torch.arange(1, 1 + self.outputs)[:, None]
        return (outputs * chosen).sum(-2) - softplus(outputs.logsumexp(-2))

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        return one_hot(first.long(), self.outputs + 1).float()

    def cdf(self, outputs: Array, y: Array, x: Array) -> tuple[Array, Array]:
        edges = self._edges(outputs)
        cells = np.arange(len(y))
        places = self._places(y)
        return edges[cells, places], edges[cells, places + 1]

    def sample(self, outputs: Array, x: Array, rng: Rng) -> Array:
        places = (self._edges(outputs)[:, 1:] < rng.random((len(outputs), 1))).sum(1)
        return np.asarray(np.take(self.levels, places, mode="clip"))

    def can_be(self, y: Array, x: Array) -> Array:
        return np.isin(y, np.setdiff1d(self.levels, self.unsimulated))

    def _places(self, y: Array) -> Array:
        """Of the nearest levels."""
        return np.searchsorted(np.add(self.levels[1:], self.levels[:-1]) / 2, y)

    def _edges(self, outputs: Array) -> Array:
        """(N, P + 2): 0, and the cumulative probabilities."""
        zeros = np.zeros((len(outputs), 1))
        return np.hstack([zeros, special.softmax(np.hstack([zeros, outputs]), axis=1).cumsum(1)])
