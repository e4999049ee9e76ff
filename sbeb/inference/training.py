"""One round's arg min: Adam from the last round's weights, with averaging and early stopping."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from sbeb.arrays import Array
from sbeb.errors import FitError
from sbeb.inference.adam import FlatAdam
from sbeb.inference.network import Network
from sbeb.inference.randomness import own_torch_defaults
from sbeb.inference.settings import Settings

LARGEST_VALIDATION_SET = 1000
# The first round starts from nothing and the last is the result, so they train in three stages
# of falling learning rate, each up to three times as long as an ordinary round.
LONG_ROUND_RATES = (1.0, 0.3, 0.1)
LONG_STAGE_FACTOR = 3

Data = tuple[Tensor, Tensor]


@dataclass(frozen=True)
class Pairs:
    """One round's simulations, in random order."""

    u: Array  # (B, d) free parameters
    scaled: Array  # (B, k) scaled features


class Trainer:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        self.optimiser = FlatAdam(network.parameters())
        self.recent: list[Pairs] = []
        self.round = 0

    @own_torch_defaults()
    def fit(self, pairs: Pairs) -> dict[str, float]:
        """Train on `pairs` and remembered ones. Losses are -log q(u; s), in nats."""
        self._remember(pairs)
        # The same rows of a round validate for as long as it is remembered.
        held = [min(math.ceil(len(p.u) / 10), LARGEST_VALIDATION_SET) for p in self.recent]
        is_held = np.concatenate(
            [np.arange(len(p.u)) < count for p, count in zip(self.recent, held, strict=True)]
        )
        u = np.concatenate([p.u for p in self.recent])
        scaled = np.concatenate([p.scaled for p in self.recent])
        self.network.standardise(u, scaled, keep_function=self.round > 0)
        v, standard = self.network.standard_parameters(u), self.network.standard_features(scaled)
        mask = torch.from_numpy(is_held)
        steps, loss, validation_loss = self._descend(
            (v[~mask], standard[~mask]), (v[mask], standard[mask])
        )
        self.round += 1
        log_volume = float(self.network.u_sd.log().sum())
        return {
            "steps": steps,
            "loss": loss + log_volume,
            "validation_loss": validation_loss + log_volume,
        }

    def _remember(self, pairs: Pairs) -> None:
        """Keep the later half of the rounds at most: earlier ones came from a worse prior."""
        self.recent = [*self.recent, pairs][-max(1, self.round // 2) :]
        while sum(len(p.u) for p in self.recent[1:]) >= max(self.settings.memory, 1):
            self.recent.pop(0)

    def _descend(self, training: Data, validation: Data) -> tuple[int, float, float]:
        """Leave the best weights in place. Returns the steps taken and those weights' losses."""
        settings, weights = self.settings, self.optimiser.weights
        assert settings.steps is not None
        assert settings.batch_size is not None
        long = self.round in (0, settings.rounds)
        stretch = min(settings.steps, int(np.clip(settings.steps // 20, 10, 50)))
        checks = settings.steps // stretch * (LONG_STAGE_FACTOR if long else 1)
        patience = settings.patience * (2 if self.round == 0 else 1)
        rate = settings.learning_rate
        batches = _batches(training, settings.batch_size)
        best, best_losses, steps = weights.clone(), (math.inf, math.inf), 0
        for factor in LONG_ROUND_RATES if long else (1.0,):
            misses = 0
            for _ in range(checks):
                average, loss = self._averaged_steps(islice(batches, stretch), factor * rate)
                validation_loss = self._loss_at(average, validation)
                steps, misses = steps + stretch, misses + 1
                if validation_loss < best_losses[1]:
                    best, best_losses, misses = average, (loss, validation_loss), 0
                if misses == patience:
                    break
            weights.copy_(best)
        if not math.isfinite(best_losses[1]):
            raise FitError(
                f"Training diverged in round {self.round}: the loss is not finite. Lower "
                "learning_rate, or give bounds that keep the parameters in a sensible range."
            )
        return steps, *best_losses

    def _averaged_steps(self, batches: Iterable[Data], rate: float) -> tuple[Tensor, float]:
        """The mean of the iterates, which is far less noisy than the last, and their mean loss."""
        total, losses = torch.zeros_like(self.optimiser.weights), []
        self.network.train()
        for batch in batches:
            loss = self.network.loss(*batch)
            self.optimiser.step(loss, rate)
            total += self.optimiser.weights
            losses.append(loss.item())
        return total / len(losses), sum(losses) / len(losses)

    @torch.no_grad()
    def _loss_at(self, weights: Tensor, data: Data) -> float:
        current = self.optimiser.weights.clone()
        self.optimiser.weights.copy_(weights)
        loss = float(self.network.eval().loss(*data))
        self.optimiser.weights.copy_(current)
        return loss


def _batches(data: Data, size: int) -> Iterator[Data]:
    """Shuffled batches of near-equal size, without end."""
    count = len(data[0])
    while True:
        for rows in torch.randperm(count).tensor_split(math.ceil(count / size)):
            yield data[0].index_select(0, rows), data[1].index_select(0, rows)
