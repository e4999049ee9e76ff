"""The three steps of a round (sample, simulate, train) and the state that they share."""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError
from sbeb.inference.model import Model
from sbeb.inference.network import Embedding, Network
from sbeb.inference.scaling import FeatureScaler, far_outliers
from sbeb.inference.settings import Settings
from sbeb.inference.training import Pairs, Trainer

FEWEST_VALID = 10
SMALLEST_VALID_SHARE = 0.02
DIVERGED_SDS = 1e8


class Learner:
    """Parameters are on the free scale throughout: see `Bounds`."""

    data_scaler: FeatureScaler  # for the observed units alone
    scaler: FeatureScaler  # for them and the last round's simulations
    scaled: Array  # (n, k) features of the observed units
    reach: Array  # (d,) the size past which a parameter has diverged

    def __init__(
        self,
        model: Model,
        features: Array,
        inputs: Array | None,
        settings: Settings,
        embedding: Embedding | None,
        rng: Rng,
    ) -> None:
        self.model, self.features, self.inputs, self.rng = model, features, inputs, rng
        self.units = np.arange(len(features))  # those that the prior averages over
        self.network = Network(features.shape[1], len(model.bounds.low), settings, embedding)
        self.trainer = Trainer(self.network.eval(), settings, rng)

    def sample_posterior(self, units: Array) -> Array:
        """One draw for each of B unit indices, (B, d)."""
        u = self.network.sample_units(units, self.scaled, self.rng)
        # A wild round can be recovered from, but the last one is the result.
        last = self.trainer.round > self.trainer.settings.rounds
        natural = self.model.bounds.to_natural(u)
        if not np.isfinite(u).all() or (last and (np.abs(natural) > self.reach).any()):
            raise FitError(
                f"The network diverged in round {self.trainer.round - 1}: its draws are not "
                "finite, or vastly larger than the starting prior's. Start from a wider prior or "
                "one closer to the data, give bounds, or lower learning_rate."
            )
        return u

    def simulate(self, u: Array, inputs_of: Array) -> Array:
        """Features (B, k) of one simulation per row of u, under those units' inputs."""
        inputs = None if self.inputs is None else self.inputs[inputs_of]
        return self.model.simulate(self.model.bounds.to_natural(u), inputs, self.rng)

    def train(self, u: Array, features: Array) -> dict[str, float]:
        """Refit the network to the valid pairs, and return the round's record."""
        round_ = self.trainer.round
        valid = np.isfinite(features).all(axis=1)
        kept = int(valid.sum())
        if kept < max(FEWEST_VALID, SMALLEST_VALID_SHARE * len(u)):
            raise FitError(
                f"In round {round_}, {len(u) - kept} of {len(u)} simulations were NaN or "
                "infinite, which leaves too few to train on. Give bounds, or a starting prior, "
                "that keep the parameters where the simulator works."
            )
        record: dict[str, float] = {
            "round": round_,
            "simulations": len(u),
            "dropped": len(u) - kept,
        }
        if kept < len(u):
            u, features = u[valid], features[valid]
        if round_ == 0:
            self.scaler = self.data_scaler = FeatureScaler.from_data(self.features, features)
            self.scaled = self.scaler(self.features)
            if self.trainer.settings.set_outliers_aside:
                self.units = np.delete(self.units, far_outliers(self.scaled))
            start = self.model.bounds.to_natural(u)
            self.reach = np.abs(start).max(0) + DIVERGED_SDS * start.std(0)
        scaler = self.data_scaler.covering(features)
        if not np.array_equal(scaler.spread, self.scaler.spread):
            self.network.stretch_features(self.scaler.spread / scaler.spread)
            self.scaler, self.scaled = scaler, scaler(self.features)
        return record | self.trainer.fit(Pairs(u, features), self.scaler)
