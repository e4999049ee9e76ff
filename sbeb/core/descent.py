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
LONG_ROUND_RATES = (1.0, 0.3, 0.1)
LONG_STAGE_FACTOR = 3
SOAP_PATIENCE = 0.75  # as a share of Adam's: it finds what there is to gain sooner
LARGE_NETWORK = 20_000  # weights. Above this, SOAP's dearer steps do not pay for their time.


class TrainingSet(NamedTuple):
    """Standardised simulations."""

    parameters: Array  # (B, d)
    features: Array  # (B, k)


class Outcome(NamedTuple):
    steps: int
    loss: float
    validation_loss: float


class _Schedule(NamedTuple):
    rates: list[float]  # the learning rate of each stage
    checks: int  # the most checks of the validation loss in a stage
    steps_a_check: int
    patience: int  # a stage ends after this many checks in a row with no gain


class Descent:
    """`weights` is one flat vector. Writing to it changes the network."""

    def __init__(self, network: Network, settings: ResolvedLoopSettings, rng: Rng) -> None:
        self.settings = settings
        self.rng = rng
        self.objective = objective_for(network)
        self.weights = self.objective.weights
        self.initial_weights = self.weights.copy()
        self.is_large = len(self.weights) > LARGE_NETWORK
        self.optimiser = self._new_optimiser()

    def run(
        self, training: TrainingSet, validation: TrainingSet, round_: int, anew: bool
    ) -> Outcome:
        """Leaves the weights that validate best in place. `anew` starts from the initial ones."""
        if anew:
            self.weights[:] = self.initial_weights
            self.optimiser = self._new_optimiser()
        schedule = self._schedule(round_, anew)
        batches = _batches(training, self.settings.batch_size, self.rng)
        best_weights = self.weights.copy()
        best = Outcome(steps=0, loss=math.inf, validation_loss=math.inf)
        steps = 0
        for rate in schedule.rates:
            misses = 0
            for _ in range(schedule.checks):
                average, loss = self._averaged_steps(islice(batches, schedule.steps_a_check), rate)
                steps += schedule.steps_a_check
                validation_loss = self._loss_at(average, validation)
                if validation_loss < best.validation_loss:
                    best_weights = average
                    best = Outcome(steps, loss, validation_loss)
                    misses = 0
                else:
                    misses += 1
                if misses == schedule.patience:
                    break
            self.weights[:] = best_weights
        return Outcome(steps, best.loss, best.validation_loss)

    def _schedule(self, round_: int, anew: bool) -> _Schedule:
        settings = self.settings
        steps_a_check = min(settings.steps, int(np.clip(settings.steps // 20, 10, 50)))
        checks = settings.steps // steps_a_check
        rates = [settings.learning_rate]
        if anew or round_ == settings.rounds:
            checks *= LONG_STAGE_FACTOR
            rates = [factor * settings.learning_rate for factor in LONG_ROUND_RATES]
        patience = 2 * settings.patience if anew else settings.patience
        if isinstance(self.optimiser, Soap) and round_ > 0:
            patience = math.ceil(SOAP_PATIENCE * patience)
        return _Schedule(rates, checks, steps_a_check, patience)

    def _new_optimiser(self) -> Adam:
        kind = self.settings.optimiser
        if kind == "adam" or (kind == "auto" and self.is_large):
            return Adam(self.weights)
        return Soap(self.weights, [tuple(p.shape) for p in self.objective.parameters])

    def _averaged_steps(self, batches: Iterable[TrainingSet], rate: float) -> tuple[Array, float]:
        """The mean of the iterates, which is far less noisy than the last, and their mean loss."""
        total = np.zeros_like(self.weights)
        losses = []
        for batch in batches:
            loss, gradient = self.objective.loss_and_gradient(*batch)
            self.optimiser.step(gradient, rate)
            total += self.weights
            losses.append(loss)
        return total / len(losses), sum(losses) / len(losses)

    def _loss_at(self, candidate: Array, data: TrainingSet) -> float:
        current = self.weights.copy()
        self.weights[:] = candidate
        loss = self.objective.loss(*data)
        self.weights[:] = current
        return loss


def _batches(data: TrainingSet, size: int, rng: Rng) -> Iterator[TrainingSet]:
    """Shuffled batches of near-equal size, without end."""
    count = len(data.parameters)
    while True:
        for rows in np.array_split(rng.permutation(count), math.ceil(count / size)):
            yield TrainingSet(data.parameters.take(rows, axis=0), data.features.take(rows, axis=0))
