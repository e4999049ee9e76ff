"""Fits the row model to all cells of the recent simulations, by maximum likelihood."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from sbeb.arrays import Array, Rng
from sbeb.core.fast.soap import Soap
from sbeb_mixed.likelihood.row_encoding import Sequences
from sbeb_mixed.likelihood.row_loss import States, loss_with_gradient
from sbeb_mixed.likelihood.row_network import RowNetwork

# A batch has up to this many sampled rows of runs, runs, and rows that pass through a memory.
# Much of a smaller one's time would be Python's own.
BATCH_ROWS = 6144
BATCH_RUNS = 512
BATCH_REMEMBERED = 3072
SAMPLED_ROWS = 16  # of a sequence, where its rows do not depend on each other
WINDOW = 50  # rows that a gradient reaches back over. The memory's state goes on beyond them.
# Of a normal prior on each weight. Without it, few simulations' noise would be learned.
WEIGHT_PRECISION = 5.0


class LargeBatchSoap(Soap):
    """Its steps are few and their gradients exact, so it soon forgets the earlier ones."""

    betas = (0.9, 0.95)
    steps_between_bases = 10
    steps_between_samples = 1
    memory = 0.9


@dataclass(frozen=True)
class Examples:
    sequences: Sequences
    u: Array  # (G, R, d) the parameters of each run

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        sequences = Sequences.joined([part.sequences for part in parts])
        return cls(sequences, np.concatenate([part.u for part in parts]))

    def split(self, count: int) -> tuple[Self, Self]:
        """The first `count` sequences, and the rest."""
        first, rest = self.sequences.split(count)
        return replace(self, sequences=first, u=self.u[:count]), type(self)(rest, self.u[count:])

    def first(self, most_rows: int) -> Array:
        """The places of as many of the first sequences as have that many padded rows."""
        lengths = self.sequences.lengths
        padded = np.maximum.accumulate(lengths) * np.arange(1, len(lengths) + 1) * self.u.shape[1]
        return np.arange(max(int(np.searchsorted(padded, most_rows)), 1))


class RowTrainer:
    """`weights` is one flat vector. Writing to it changes the network."""

    def __init__(self, network: RowNetwork) -> None:
        self.network = network
        parameters = list(network.parameters())
        flat = nn.utils.parameters_to_vector(parameters).detach()
        nn.utils.vector_to_parameters(flat, parameters)
        self.weights: Array = flat.numpy()
        self.gradient = np.zeros_like(self.weights)
        parts = torch.from_numpy(self.gradient).split([p.numel() for p in parameters])
        for parameter, part in zip(parameters, parts, strict=True):
            parameter.grad = part.view_as(parameter)
        self.optimiser = LargeBatchSoap(self.weights, [tuple(p.shape) for p in parameters])

    def train(self, examples: Examples, rates: Array, rng: Rng) -> tuple[Array, float]:
        """A step at each learning rate. Returns the mean of the later half of the iterates, which
        is far less noisy than the last, and their mean loss for a cell.
        """
        total = np.zeros(len(self.weights))
        losses = []
        batches = self._in_order if self.network.architecture.remembers else self._at_random
        pull = WEIGHT_PRECISION / _count(examples.sequences.cells[:, :1]) / examples.u.shape[1]
        with np.errstate(all="ignore"):  # the optimiser skips a gradient that is not finite
            for step, loss in enumerate(islice(batches(examples, rng), len(rates))):
                self.optimiser.step(self.gradient + pull * self.weights, float(rates[step]))
                if step >= len(rates) // 2:
                    total += self.weights
                    losses.append(loss)
        return (total / len(losses)).astype(np.float32), float(np.mean(losses))

    def network_at(self, weights: Array) -> RowNetwork:
        """A copy, which later training leaves as it is."""
        network = copy.deepcopy(self.network).requires_grad_(False)
        nn.utils.vector_to_parameters(torch.from_numpy(weights.copy()), network.parameters())
        return network

    def _at_random(self, examples: Examples, rng: Rng) -> Iterator[float]:
        """The losses of batches of sampled rows, without end. Each sets `gradient`."""
        network = self.network
        sequences = examples.sequences
        lengths = sequences.lengths
        ends = lengths.cumsum()
        w = network.standardised(examples.u)
        no_states: States = [None] * len(network.columns)
        rows = int(min(SAMPLED_ROWS, np.median(lengths)))
        size = min(BATCH_ROWS // rows, BATCH_RUNS) // w.shape[1]
        while True:
            which = np.searchsorted(ends, rng.integers(ends[-1], size=size), side="right")
            steps = (np.arange(rows) + rng.random((size, rows))) / rows * lengths[which, None]
            features = network.features(*sequences.padded(which, steps.astype(int)))
            cells = _count(features.cells)
            loss, _ = loss_with_gradient(network, features, w[which], no_states, cells)
            yield loss

    def _in_order(self, examples: Examples, rng: Rng) -> Iterator[float]:
        """The losses of batches of whole runs, a window at a time, without end. A batch's runs are
        of like lengths, so that little of it is padding.
        """
        network = self.network
        sequences = examples.sequences
        runs = examples.u.shape[1]
        lengths = sequences.lengths.repeat(runs)
        w = network.standardised(examples.u).flatten(0, 1)[:, None]
        order = np.lexsort([rng.random(len(lengths)), -lengths])
        ends = np.minimum(lengths[order], WINDOW).cumsum()
        while True:
            start = rng.integers(ends[-1])
            places = np.searchsorted(ends, [start, start + BATCH_REMEMBERED], side="right")
            which = order[places[0] : max(places[1], places[0] + 1)]
            which = np.r_[
                order[: np.searchsorted(ends, start + BATCH_REMEMBERED - ends[-1])], which
            ]
            features = network.features(*sequences.padded(which // runs, runs=which % runs))
            longest = lengths[which[0]]
            edges = np.linspace(0, longest, -(-longest // WINDOW) + 1).round().astype(int)
            cells = _count(features.cells) / (len(edges) - 1)
            states: States = [None] * len(network.columns)
            for start, stop in pairwise(edges):
                live = slice(int((lengths[which] > start).sum()))
                part = features.part(live, slice(start, stop))
                states = [None if state is None else state[:, live] for state in states]
                loss, states = loss_with_gradient(network, part, w[which[live]], states, cells)
                yield loss


@torch.no_grad()
def held_out_loss(network: RowNetwork, examples: Examples, most_rows: int) -> float:
    """A cell's mean loss, over the first sequences, up to `most_rows`."""
    sequences = examples.sequences
    which = examples.first(most_rows)
    features = network.features(*sequences.padded(which))
    w = network.standardised(examples.u[which])[:, :, None]
    total = network.log_likelihood(network.read(features), features.cells, w).sum()
    return -float(total) / _count(features.cells)


def _count(cells: Array | Tensor) -> int:
    return max(int(np.count_nonzero(~np.isnan(np.asarray(cells)[..., 0]))), 1)
