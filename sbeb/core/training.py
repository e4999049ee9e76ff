"""One round of training: which simulations it uses, their scaling, and the weights it starts at."""

import copy
import math
from collections.abc import Callable

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.core.descent import Data, Descent, Outcome
from sbeb.core.network import Network, own_torch_defaults
from sbeb.core.posteriors import Posteriors
from sbeb.core.scaling import FeatureScaler
from sbeb.core.settings import LoopSettings, ResolvedLoopSettings
from sbeb.core.simulations import Simulations
from sbeb.errors import FitError

LARGEST_VALIDATION_SET = 1000
# Losses per standardised parameter. A network that ignores the data has 1.42.
POOR_LOSS, DIVERGED_LOSS = 2.0, 1000.0
FEWEST_ROUNDS_TO_REFIT = 10
REFIT_SHARE_OF_ROUNDS = 0.7


class Trainer:
    """Holds the network from round to round, for the observed units' `features` (n, k).

    The last three arguments are not in the paper, and are off by default. `embedding` is a module
    to train in front of the network. `outliers` picks rows of the scaled features to leave out of
    the prior. With `limit_draws`, draws stay near the range of the parameters in training.
    """

    @own_torch_defaults()
    def __init__(
        self,
        features: Array,
        dimension: int,
        settings: LoopSettings,
        rng: Rng,
        embedding: torch.nn.Module | None = None,
        outliers: Callable[[Array], Array] | None = None,
        limit_draws: bool = False,
    ) -> None:
        self.features = features
        self.settings = ResolvedLoopSettings.of(settings, dimension)
        self.outliers, self.limit_draws = outliers, limit_draws
        self.units = np.arange(len(features))
        self.network = Network(features.shape[1], dimension, self.settings, embedding).eval()
        self.descent = Descent(self.network, self.settings, rng)
        self.remembered: list[Simulations] = []

    @own_torch_defaults()
    def train(self, pairs: Simulations) -> Posteriors:
        self._rescale(pairs)
        training, validation = self._data(self._rounds_to_use(pairs), pairs.round)
        with np.errstate(all="ignore"):  # a loss that overflows is dealt with below
            outcome = self.minimise(training, validation, pairs.round)
        if not outcome.validation_loss < DIVERGED_LOSS * pairs.u.shape[1]:
            raise FitError(
                f"Training diverged in round {pairs.round}: the loss is "
                f"{outcome.validation_loss:.3g}. Lower learning_rate, or give bounds that keep the "
                "parameters in a sensible range."
            )
        # The losses are of standardised parameters. This makes them -log q(u; x), in nats.
        log_volume = float(self.network.u_sd.log().sum())
        losses = {"steps": outcome.steps, "loss": outcome.loss + log_volume}
        losses["validation_loss"] = outcome.validation_loss + log_volume
        network = copy.deepcopy(self.network)
        return Posteriors(network, self.scaler, self.features, self.scaled, self.units, losses)

    def minimise(self, training: Data, validation: Data, round_: int) -> Outcome:
        """Go on from the last weights. Start anew for `refit`, or if they end with a poor loss."""
        descent, spent = self.descent, 0
        if self._is_refit(round_) and not descent.is_large:
            old, optimiser = descent.weights.copy(), descent.optimiser
            old_loss = descent.objective.loss(*validation)
            outcome = descent.run(training, validation, round_, anew=True)
            if outcome.validation_loss < old_loss:
                return outcome
            descent.weights[:], descent.optimiser, spent = old, optimiser, outcome.steps
        outcome = descent.run(training, validation, round_, anew=round_ == 0)
        if round_ and not outcome.validation_loss < POOR_LOSS * validation[0].shape[1]:
            spent += outcome.steps
            outcome = descent.run(training, validation, round_, anew=True)
        return outcome._replace(steps=spent + outcome.steps)

    def _is_refit(self, round_: int) -> bool:
        return self.settings.refit and FEWEST_ROUNDS_TO_REFIT <= round_ == self.settings.rounds

    def _rescale(self, pairs: Simulations) -> None:
        """Scale features by the observed data's spread, widened while simulations lie far off."""
        if pairs.round == 0:
            self.scaler = self.data_scaler = FeatureScaler.from_data(self.features, pairs.features)
            self.scaled = self.scaler(self.features)
            if self.outliers is not None:
                self.units = np.delete(self.units, self.outliers(self.scaled))
        scaler = self.data_scaler.covering(pairs.features)
        if not np.array_equal(scaler.spread, self.scaler.spread):
            self.network.stretch_features(self.scaler.spread / scaler.spread)
            self.scaler, self.scaled = scaler, scaler(self.features)

    def _rounds_to_use(self, pairs: Simulations) -> list[Simulations]:
        """This round, and recent ones up to `memory` simulations.

        Early rounds had a worse prior, so at most the latest half are used, or 70% for `refit`.
        """
        memory, t = self.settings.memory, pairs.round
        most = 2 * memory if self.settings.refit else memory
        self.remembered = _latest([*self.remembered, pairs], int(REFIT_SHARE_OF_ROUNDS * t), most)
        return self.remembered if self._is_refit(t) else _latest(self.remembered, t // 2, memory)

    def _data(self, rounds: list[Simulations], round_: int) -> tuple[Data, Data]:
        """Standardised sets for training and for validation, which has each round's first tenth."""
        sizes = [len(pairs.u) for pairs in rounds]
        is_held = np.concatenate(
            [np.arange(size) < min(math.ceil(size / 10), LARGEST_VALIDATION_SET) for size in sizes]
        )
        u = np.concatenate([pairs.u for pairs in rounds])
        scaled = np.concatenate([self._scaled(pairs) for pairs in rounds])
        self.network.standardise(u, scaled, keep_function=round_ > 0)
        v = self.network.standard_parameters(u).numpy()
        s = self.descent.objective.compressed(self.network.standard_features(scaled).numpy())
        if self.limit_draws:
            self.network.trained_range = torch.from_numpy(np.stack([v.min(0), v.max(0)]))
        return (v[~is_held], s[~is_held]), (v[is_held], s[is_held])

    def _scaled(self, pairs: Simulations) -> Array:
        """A unit's known inputs may be most of its features, and those are scaled already."""
        differs = pairs.features != self.features.take(pairs.units, axis=0, mode="clip")
        simulated = np.flatnonzero(differs.any(axis=0))
        scaled = self.scaled.take(pairs.units, axis=0, mode="clip")
        scaled[:, simulated] = self.scaler.of_columns(simulated)(pairs.features[:, simulated])
        return scaled


def _latest(rounds: list[Simulations], count: int, simulations: int) -> list[Simulations]:
    """The last `count` of `rounds`, or as few as hold `simulations`, and one at least."""
    rounds = rounds[-max(1, count) :]
    while sum(len(pairs.u) for pairs in rounds[1:]) >= max(simulations, 1):
        rounds = rounds[1:]
    return rounds
