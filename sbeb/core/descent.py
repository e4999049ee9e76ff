"""The arg min: stochastic gradient descent, with averaged weights and early stopping."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.fast.adam import Adam
from sbeb.core.fast.gradients import objective_for
from sbeb.core.fast.soap import Soap
from sbeb.core.network import Network
from sbeb.core.settings import ResolvedLoopSettings

# The first round starts from nothing and the last is the result, so they train in three stages
# of falling learning rate, each up to three times as long as an ordinary round.
LONG_ROUND_RATES, LONG_STAGE_FACTOR = (1.0, 0.3, 0.1), 3
SOAP_PATIENCE = 0.75  # as a share of Adam's: it finds what there is to gain sooner
LARGE_NETWORK = 20_000  # weights. Above this, SOAP's dearer steps do not pay for their time.

Data = tuple[Array, Array]  # standardised parameters (B, d) and features (B, k)


class Outcome(NamedTuple):
    steps: int
    loss: float
    validation_loss: float


class Descent:
    """`weights` is one flat vector. Writing to it changes the network."""

    def __init__(self, network: Network, settings: ResolvedLoopSettings, rng: Rng) -> None:
        self.settings, self.rng, self.objective = settings, rng, objective_for(network)
        self.weights, self.initial_weights = self.objective.weights, self.objective.weights.copy()
        self.is_large = len(self.weights) > LARGE_NETWORK
        self.optimiser = self._new_optimiser()

    def run(self, training: Data, validation: Data, round_: int, anew: bool) -> Outcome:
        """Leaves the weights that validate best in place. `anew` starts from the initial ones."""
        settings, budget = self.settings, self.settings.steps
        if anew:
            self.weights[:], self.optimiser = self.initial_weights, self._new_optimiser()
        is_long = anew or round_ == settings.rounds
        steps_a_check = min(budget, int(np.clip(budget // 20, 10, 50)))
        checks = budget // steps_a_check * (LONG_STAGE_FACTOR if is_long else 1)
        patience = settings.patience * (2 if anew else 1)
        if isinstance(self.optimiser, Soap) and round_:
            patience = math.ceil(SOAP_PATIENCE * patience)
        batches = _batches(training, settings.batch_size, self.rng)
        best, best_losses, steps = self.weights.copy(), (math.inf, math.inf), 0
        for factor in LONG_ROUND_RATES if is_long else (1.0,):
            rate, misses = factor * settings.learning_rate, 0
            for _ in range(checks):
                average, loss = self._averaged_steps(islice(batches, steps_a_check), rate)
                validation_loss = self._loss_at(average, validation)
                steps, misses = steps + steps_a_check, misses + 1
                if validation_loss < best_losses[1]:
                    best, best_losses, misses = average, (loss, validation_loss), 0
                if misses == patience:
                    break
            self.weights[:] = best
        return Outcome(steps, *best_losses)

    def _new_optimiser(self) -> Adam:
        kind = self.settings.optimiser
        if kind == "adam" or (kind == "auto" and self.is_large):
            return Adam(self.weights)
        return Soap(self.weights, [tuple(p.shape) for p in self.objective.parameters])

    def _averaged_steps(self, batches: Iterable[Data], rate: float) -> tuple[Array, float]:
        """The mean of the iterates, which is far less noisy than the last, and their mean loss."""
        total, losses = np.zeros_like(self.weights), []
        for batch in batches:
            loss, gradient = self.objective.loss_and_gradient(*batch)
            self.optimiser.step(gradient, rate)
            total += self.weights
            losses.append(loss)
        return total / len(losses), sum(losses) / len(losses)

    def _loss_at(self, candidate: Array, data: Data) -> float:
        current = self.weights.copy()
        self.weights[:] = candidate
        loss = self.objective.loss(*data)
        self.weights[:] = current
        return loss


def _batches(data: Data, size: int, rng: Rng) -> Iterator[Data]:
    """Shuffled batches of near-equal size, without end."""
    count = len(data[0])
    while True:
        for rows in np.array_split(rng.permutation(count), math.ceil(count / size)):
            yield data[0].take(rows, axis=0), data[1].take(rows, axis=0)
