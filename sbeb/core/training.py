"""One round of training: which simulations it uses, their scaling, and the weights it starts at."""

import copy
import math
from collections.abc import Callable

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.core.descent import Descent, Outcome, TrainingSet
from sbeb.core.network import Network
from sbeb.core.patterns import PatternedFeatures
from sbeb.core.posteriors import Posteriors
from sbeb.core.scaling import FeatureScaler
from sbeb.core.settings import LoopSettings, ResolvedLoopSettings
from sbeb.core.simulations import Simulations
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb.errors import FitError

LARGEST_VALIDATION_SET = 1000
# Losses per standardised parameter. A network that ignores the data has 1.42.
POOR_LOSS = 2.0  # training starts anew
DIVERGED_LOSS = 1000.0  # the fit stops
FEWEST_ROUNDS_TO_REFIT = 10
REFIT_SHARE_OF_ROUNDS = 0.7


class Trainer:
    """Holds the network from round to round, for the observed units' `features` (n, k).

    The last four arguments are not in the paper, and are off by default. `embedding` is a module
    to train in front of the network. `outliers` picks rows of the scaled features to leave out of
    the prior. With `limit_draws`, draws stay near the range of the parameters in training.
    `network_class` may be a subclass of `Network`.
    """

    # These need simulations, and so are set in round 0.
    data_scaler: FeatureScaler  # by the observed units' spread
    scaler: FeatureScaler  # that one, widened to cover this round's simulations
    scaled: Array  # `features`, by `scaler`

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
        network_class: type[Network] = Network,
    ) -> None:
        self.features = features
        self.settings = ResolvedLoopSettings.of(settings, dimension)
        self.outliers = outliers
        self.limit_draws = limit_draws
        self.units = np.arange(len(features))
        self.network = network_class(features.shape[1], dimension, self.settings, embedding).eval()
        self.descent = Descent(self.network, self.settings, rng)
        self.remembered: list[Simulations] = []

    @own_torch_defaults()
    def train(self, pairs: Simulations) -> Posteriors:
        if pairs.round == 0:
            self._start_scaling(pairs)
        self._widen_scaling(pairs)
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
        losses = {
            "steps": outcome.steps,
            "loss": outcome.loss + log_volume,
            "validation_loss": outcome.validation_loss + log_volume,
        }
        network = copy.deepcopy(self.network)
        radius = self.settings.trust_radius
        return Posteriors(
            network, self.scaler, self.features, self.scaled, self.units, losses, radius
        )

    def minimise(self, training: TrainingSet, validation: TrainingSet, round_: int) -> Outcome:
        """Go on from the last weights. Start anew for `refit`, or if they end with a poor loss."""
        descent = self.descent
        discarded_steps = 0
        if self._is_refit(round_) and not descent.is_large:
            old_weights = descent.weights.copy()
            old_optimiser = descent.optimiser
            old_loss = descent.objective.loss(*validation)
            outcome = descent.run(training, validation, round_, anew=True)
            if outcome.validation_loss < old_loss:
                return outcome
            descent.weights[:] = old_weights
            descent.optimiser = old_optimiser
            discarded_steps += outcome.steps
        outcome = descent.run(training, validation, round_, anew=round_ == 0)
        dimension = validation.parameters.shape[1]
        if round_ > 0 and not outcome.validation_loss < POOR_LOSS * dimension:
            discarded_steps += outcome.steps
            outcome = descent.run(training, validation, round_, anew=True)
        return outcome._replace(steps=discarded_steps + outcome.steps)

    def _is_refit(self, round_: int) -> bool:
        is_last = round_ == self.settings.rounds
        return self.settings.refit and is_last and round_ >= FEWEST_ROUNDS_TO_REFIT

    def _start_scaling(self, pairs: Simulations) -> None:
        """Scale features by the observed data's spread, and find the outliers on that scale."""
        self.data_scaler = FeatureScaler.from_data(self.features, pairs.features)
        self.scaler = self.data_scaler
        self.scaled = self.scaler(self.features)
        if self.outliers is not None:
            self.units = np.delete(self.units, self.outliers(self.scaled))

    def _widen_scaling(self, pairs: Simulations) -> None:
        """The scale is wider than the data's for as long as the simulations lie far off."""
        scaler = self.data_scaler.covering(pairs.features)
        if not np.array_equal(scaler.spread, self.scaler.spread):
            self.network.stretch_features(self.scaler.spread / scaler.spread)
            self.scaler = scaler
            self.scaled = scaler(self.features)

    def _rounds_to_use(self, pairs: Simulations) -> list[Simulations]:
        """This round, and recent ones up to `memory` simulations.

        Early rounds had a worse prior, so at most the latest half are used, or 70% for `refit`.
        """
        memory = self.settings.memory
        t = pairs.round
        most = 2 * memory if self.settings.refit else memory
        self.remembered = _latest([*self.remembered, pairs], int(REFIT_SHARE_OF_ROUNDS * t), most)
        if self._is_refit(t):
            return self.remembered
        return _latest(self.remembered, t // 2, memory)

    def _data(self, rounds: list[Simulations], round_: int) -> tuple[TrainingSet, TrainingSet]:
        """Standardised sets for training and for validation."""
        is_held = held_out(rounds)
        u = np.concatenate([pairs.u for pairs in rounds])
        scaled = self._scaled(rounds)
        self.network.standardise(u, scaled, keep_function=round_ > 0)
        v = self.network.standard_parameters(u).numpy()
        s = self._standard_features(scaled)
        if self.limit_draws:
            self.network.trained_range = torch.from_numpy(np.stack([v.min(0), v.max(0)]))
        return TrainingSet(v[~is_held], s[~is_held]), TrainingSet(v[is_held], s[is_held])

    def _scaled(self, rounds: list[Simulations]) -> Array | PatternedFeatures:
        """A unit's known inputs may be most of its features, and those are scaled already."""
        is_simulated = np.zeros(self.features.shape[1], bool)
        for pairs in rounds:
            own = self.features.take(pairs.units, axis=0, mode="clip")
            is_simulated |= (pairs.features != own).any(axis=0)
        columns = np.flatnonzero(is_simulated)
        scaler = self.scaler.of_columns(columns)
        values = np.concatenate([scaler(pairs.features[:, columns]) for pairs in rounds])
        units = np.concatenate([pairs.units for pairs in rounds]).clip(0, len(self.scaled) - 1)
        if self.descent.objective.takes_patterns:
            patterned = PatternedFeatures.of(self.scaled, units, columns, values)
            if patterned is not None:
                return patterned
        scaled: Array = self.scaled[units]
        scaled[:, columns] = values
        return scaled

    def _standard_features(self, scaled: Array | PatternedFeatures) -> Array:
        """In the form that the objective is told to expect."""
        network = self.network
        objective = self.descent.objective
        if not isinstance(scaled, PatternedFeatures):
            objective.patterned = None
            return network.standard_features(scaled).numpy()
        standard = scaled.standardised(network.feature_mean.numpy(), network.feature_sd.numpy())
        objective.patterned = standard
        return standard.coordinates()


def held_out(rounds: list[Simulations]) -> Array:
    """Whether each simulation of `rounds` is for validation, as each round's first tenth is."""
    masks = []
    for pairs in rounds:
        size = len(pairs.u)
        masks.append(np.arange(size) < min(math.ceil(size / 10), LARGEST_VALIDATION_SET))
    return np.concatenate(masks)


def _latest(rounds: list[Simulations], count: int, simulations: int) -> list[Simulations]:
    """The last `count` of `rounds`, or as few as hold `simulations`, and one at least."""
    rounds = rounds[-max(1, count) :]
    while sum(len(pairs.u) for pairs in rounds[1:]) >= max(simulations, 1):
        rounds = rounds[1:]
    return rounds
