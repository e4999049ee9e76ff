"""Choices, ratings and any other column of few values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy import special
from torch import Tensor
from torch.nn.functional import one_hot, pad, softplus

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.families.family import Family
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells

MOST_LEVELS = 32
COMPONENTS = 4


@dataclass(frozen=True)
class Categorical(Family):
    """The outputs are each level's log odds against the first.

    A reading of a hidden state may have come about in several ways, whose chances add. Log odds
    follow such a sum badly, so there it is a mixture of `components`. Each has its own logit, which
    is 0 for the first, and then its levels' log odds.
    """

    levels: list[float]
    unsimulated: Sequence[float] = ()  # the levels that only the data have
    components: int = 1

    name = "categorical"
    priority = 20
    suits_dependent_counts = True

    @classmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> Family | None:
        levels = np.union1d(cells.levels, cells.data)
        if len(levels) > MOST_LEVELS or cells.are_open_ended:
            return None
        unsimulated = np.setdiff1d(cells.data, cells.levels)
        is_mixed = cells.depend_on_others and len(levels) > 2  # the head serves for two
        components = min(COMPONENTS, MOST_LEVELS // len(levels)) if is_mixed else 1
        return cls(levels.tolist(), unsimulated.tolist(), components)

    @property
    def outputs(self) -> int:
        return self.components * self._size - 1

    @property
    def _size(self) -> int:
        return max(len(self.levels), 2)

    def code(self, y: Array, x: Array) -> Array:
        nearest = self._places(y)
        return np.stack([nearest, nearest], axis=-1)

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        if self.components == 1:
            return self._log_chance(outputs, first)
        each = pad(outputs, (0, 0, 1, 0)).unflatten(-2, (self.components, self._size))
        log_weights = each[..., 0, :].log_softmax(-2)
        log_chances = self._log_chance(each[..., 1:, :], first[..., None, :])
        return torch.logsumexp(log_weights + log_chances, -2)

    def _log_chance(self, odds: Tensor, places: Tensor) -> Tensor:
        """(..., T), of the levels at `places`, from log odds (..., levels - 1, T)."""
        if self._size == 2:
            return -softplus(odds[..., 0, :] * (1 - 2 * places))
        chosen = places[..., None, :] == torch.arange(1, self._size)[:, None]
        return (odds * chosen).sum(-2) - softplus(odds.logsumexp(-2))

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        return one_hot(first.long(), self._size).float()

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
        """(N, levels + 1): 0, and the cumulative probabilities."""
        zeros = np.zeros((len(outputs), 1))
        each = np.hstack([zeros, outputs]).reshape(len(outputs), self.components, self._size)
        weights = special.softmax(each[..., 0], axis=1)
        each[..., 0] = 0
        chances = np.einsum("nk,nkl->nl", weights, special.softmax(each, axis=2))
        return np.hstack([zeros, chances.cumsum(1)])
