"""One round's arg min: descent from the last round's weights, with averaging and early stopping."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import torch

from sbeb.arrays import Array, Rng, named_within
from sbeb.errors import FitError
from sbeb.inference.network.adam import Adam
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.objectives import objective_for
from sbeb.inference.network.perceptron import Network
from sbeb.inference.network.scaling import FeatureScaler
from sbeb.inference.network.soap import Soap
from sbeb.inference.settings import Settings

LARGEST_VALIDATION_SET = 1000
# The first round starts from nothing and the last is the result, so they train in three stages
# of falling learning rate, each up to three times as long as an ordinary round.
LONG_ROUND_RATES = (1.0, 0.3, 0.1)
LONG_STAGE_FACTOR = 3
# Per standardised parameter, where a network that ignores the data has a loss of 1.42.
POOR_LOSS = 2.0
DIVERGED_LOSS = 1000.0
FEWEST_ROUNDS_TO_REFIT = 10
LAST_ROUND_MEMORY = 0.7  # with `refit`, as a share of the rounds
SOAP_PATIENCE = 0.75  # as a share of Adam's: it finds what there is to gain sooner
# In weights. Above it, neither SOAP's dearer steps nor a second network pay for their time.
LARGE_NETWORK = 20_000

Data = tuple[Array, Array]
# Given a step, runs it or recalls its result from a checkpoint.
Once = Callable[[Callable[[], dict[str, Array]]], dict[str, Array]]


@dataclass(frozen=True)
class Pairs:
    """One round's simulations, in random order."""

    u: Array  # (B, d) free parameters
    features: Array  # (B, k)


class Trainer:
    def __init__(
        self, network: Network, settings: Settings, rng: Rng, once: Once | None = None
    ) -> None:
        self.network, self.settings, self.rng, self.once = network, settings, rng, once
        self.objective = objective_for(network)
        self.is_large = len(self.objective.weights) > LARGE_NETWORK
        self.optimiser = self._new_optimiser()
        self.first_weights = self.objective.weights.copy()
        self.kept: list[Pairs] = []
        self.round = 0

    @own_torch_defaults()
    def fit(self, pairs: Pairs, scaler: FeatureScaler) -> dict[str, float]:
        """Train on `pairs` and remembered ones. Losses are -log q(u; s), in nats."""
        recent = self._remember(pairs)
        # The same rows of a round validate for as long as it is remembered.
        held = [min(math.ceil(len(p.u) / 10), LARGEST_VALIDATION_SET) for p in recent]
        is_held = np.concatenate(
            [np.arange(len(p.u)) < count for p, count in zip(recent, held, strict=True)]
        )
        u = np.concatenate([p.u for p in recent])
        scaled = np.concatenate([scaler(p.features) for p in recent])
        self.network.standardise(u, scaled, keep_function=self.round > 0)
        v = self.network.standard_parameters(u).numpy()
        s = self.network.standard_features(scaled).numpy()
        if self.settings.population != "averaged":
            self.network.span = torch.from_numpy(np.stack([v.min(0), v.max(0)]))
        data = (v[~is_held], s[~is_held]), (v[is_held], s[is_held])
        with np.errstate(all="ignore"):  # a loss that overflows is dealt with, not warned of
            steps, loss, validation_loss = (self._train_once if self.once else self._train)(*data)
        if not validation_loss < DIVERGED_LOSS * u.shape[1]:
            raise FitError(
                f"Training diverged in round {self.round}: the loss is {validation_loss:.3g}. "
                "Lower learning_rate, or give bounds that keep the parameters in a sensible range."
            )
        self.round += 1
        log_volume = float(self.network.u_sd.log().sum())
        return {
            "steps": steps,
            "loss": loss + log_volume,
            "validation_loss": validation_loss + log_volume,
        }

    @property
    def _is_refit(self) -> bool:
        return self.settings.refit and FEWEST_ROUNDS_TO_REFIT <= self.round == self.settings.rounds

    def _new_optimiser(self) -> Adam:
        if self.settings.optimiser == "adam" or (
            self.settings.optimiser == "auto" and self.is_large
        ):
            return Adam(self.objective.weights)
        return Soap(self.objective.weights, [tuple(p.shape) for p in self.objective.parameters])

    def _remember(self, pairs: Pairs) -> list[Pairs]:
        """The rounds to train on: the later half at most, as earlier ones had a worse prior."""
        memory = self.settings.memory
        most = 2 * memory if self.settings.refit else memory
        self.kept = _latest([*self.kept, pairs], int(LAST_ROUND_MEMORY * self.round), most)
        return self.kept if self._is_refit else _latest(self.kept, self.round // 2, memory)

    def _train_once(self, training: Data, validation: Data) -> tuple[int, float, float]:
        def train() -> dict[str, Array]:
            outcome = {"outcome": np.array(self._train(training, validation))}
            weights = {f"network.{k}": w.numpy() for k, w in self.network.state_dict().items()}
            return (
                outcome | weights | {f"optimiser.{k}": a for k, a in self.optimiser.state().items()}
            )

        assert self.once is not None
        result = self.once(train)
        weights = named_within(result, "network.")
        self.network.load_state_dict({name: torch.from_numpy(w) for name, w in weights.items()})
        if optimiser := named_within(result, "optimiser."):
            self.optimiser.restore(optimiser)
        steps, loss, validation_loss = result["outcome"].tolist()
        return int(steps), loss, validation_loss

    def _train(self, training: Data, validation: Data) -> tuple[int, float, float]:
        """Old weights are a handicap if they have fitted noise, or if the prior has moved far."""
        weights, dimension, spent = self.objective.weights, validation[0].shape[1], 0
        if self._is_refit and not self.is_large:
            old, optimiser = weights.copy(), self.optimiser
            old_loss = self.objective.loss(*validation)
            spent, loss, validation_loss = self._descend(training, validation, fresh=True)
            if validation_loss < old_loss:
                return spent, loss, validation_loss
            weights[:], self.optimiser = old, optimiser
        steps, loss, validation_loss = self._descend(training, validation, fresh=self.round == 0)
        if self.round and not validation_loss < POOR_LOSS * dimension:
            spent += steps
            steps, loss, validation_loss = self._descend(training, validation, fresh=True)
        return spent + steps, loss, validation_loss

    def _descend(self, training: Data, validation: Data, fresh: bool) -> tuple[int, float, float]:
        """Leave the best weights in place. Returns the steps taken and those weights' losses."""
        settings, weights = self.settings, self.objective.weights
        assert settings.steps is not None
        assert settings.batch_size is not None
        if fresh:
            weights[:] = self.first_weights
            self.optimiser = self._new_optimiser()
        long = fresh or self.round == settings.rounds
        stretch = min(settings.steps, int(np.clip(settings.steps // 20, 10, 50)))
        checks = settings.steps // stretch * (LONG_STAGE_FACTOR if long else 1)
        patience = settings.patience * (2 if fresh else 1)
        if isinstance(self.optimiser, Soap) and self.round:
            patience = math.ceil(SOAP_PATIENCE * patience)
        rate = settings.learning_rate
        batches = _batches(training, settings.batch_size, self.rng)
        best, best_losses, steps = weights.copy(), (math.inf, math.inf), 0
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
            weights[:] = best
        return steps, *best_losses

    def _averaged_steps(self, batches: Iterable[Data], rate: float) -> tuple[Array, float]:
        """The mean of the iterates, which is far less noisy than the last, and their mean loss."""
        total, losses = np.zeros_like(self.objective.weights), []
        for batch in batches:
            loss, gradient = self.objective.loss_and_gradient(*batch)
            self.optimiser.step(gradient, rate)
            total += self.objective.weights
            losses.append(loss)
        return total / len(losses), sum(losses) / len(losses)

    def _loss_at(self, candidate: Array, data: Data) -> float:
        weights = self.objective.weights
        current = weights.copy()
        weights[:] = candidate
        loss = self.objective.loss(*data)
        weights[:] = current
        return loss


def _latest(rounds: list[Pairs], count: int, simulations: int) -> list[Pairs]:
    """The last `count` of `rounds`, or as few as hold `simulations`, and one at least."""
    rounds = rounds[-max(1, count) :]
    while sum(len(p.u) for p in rounds[1:]) >= max(simulations, 1):
        rounds = rounds[1:]
    return rounds


def _batches(data: Data, size: int, rng: Rng) -> Iterator[Data]:
    """Shuffled batches of near-equal size, without end."""
    count = len(data[0])
    while True:
        for rows in np.array_split(rng.permutation(count), math.ceil(count / size)):
            yield data[0].take(rows, axis=0), data[1].take(rows, axis=0)
