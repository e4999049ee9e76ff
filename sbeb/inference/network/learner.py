"""The network with its scaling and its training: all that the loop sees of it."""

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError
from sbeb.inference.network.perceptron import Embedding, Network
from sbeb.inference.network.scaling import FeatureScaler, far_outliers
from sbeb.inference.network.training import Once, Pairs, Trainer
from sbeb.inference.settings import Settings


class Learner:
    """Parameters u are on the free scale throughout."""

    data_scaler: FeatureScaler  # for the observed units alone
    scaler: FeatureScaler  # for them and the last round's simulations
    scaled: Array  # (n, k) features of the observed units

    def __init__(
        self,
        features: Array,
        dimension: int,
        settings: Settings,
        embedding: Embedding | None,
        rng: Rng,
        once: Once | None = None,
        judged: int | None = None,
    ) -> None:
        """Outliers are judged by the first `judged` features, or by all."""
        self.features, self.judged = features, judged
        self.units = np.arange(len(features))  # those that the population is learned from
        self.network = Network(features.shape[1], dimension, settings, embedding)
        self.trainer = Trainer(self.network.eval(), settings, rng, once)

    def train(self, u: Array, features: Array) -> dict[str, float]:
        """Refit the network to the pairs u (B, d) and features (B, k). Returns its losses."""
        if self.trainer.round == 0:
            self.scaler = self.data_scaler = FeatureScaler.from_data(self.features, features)
            self.scaled = self.scaler(self.features)
            if self.trainer.settings.set_outliers_aside:
                self.units = np.delete(self.units, far_outliers(self.scaled[:, : self.judged]))
        scaler = self.data_scaler.covering(features)
        if not np.array_equal(scaler.spread, self.scaler.spread):
            self.network.stretch_features(self.scaler.spread / scaler.spread)
            self.scaler, self.scaled = scaler, scaler(self.features)
        return self.trainer.fit(Pairs(u, features), self.scaler)

    def draw(self, units: Array, rng: Rng) -> Array:
        """One posterior draw for each of B unit indices, (B, d)."""
        u = self.network.sample_units(units, self.scaled, rng)
        if not np.isfinite(u).all():
            raise diverged(self.trainer.round - 1)
        return u

    def centres(self, features: Array) -> Array:
        """(m, k) -> (m, d): where the posteriors lie."""
        return self.network.centre(self.scaler(features))

    def nodes(self, features: Array) -> tuple[Array, Array]:
        return self.network.nodes(self.scaler(features))

    @property
    def trained_sd(self) -> Array:
        """(d,): the SD of the parameters that the network was last trained on."""
        return self.network.u_sd.numpy()

    def novelty(self, units: Array, features: Array) -> Array:
        """(B,): 0 for a unit among the simulations `features` (m, k), rising to 1 far from them.

        clip(r / r_90 - 1, 0, 1), where r is the distance to the nearest simulation and r_90 the
        90th percentile of that distance among the simulations themselves.
        """
        observed, simulated = map(
            self.network.standard_features, (self.scaled[units], self.scaler(features))
        )
        among = torch.cdist(simulated, simulated).fill_diagonal_(torch.inf).amin(1)
        nearest = torch.cat([torch.cdist(x, simulated).amin(1) for x in observed.split(10_000)])
        return (nearest / among.quantile(0.9).clamp(min=0.01) - 1).clamp(0, 1).numpy()


def diverged(round_: int) -> FitError:
    return FitError(
        f"The network diverged in round {round_}: its draws are not finite, or vastly larger than "
        "the starting prior's. Start from a wider prior or one closer to the data, give bounds, or "
        "lower learning_rate."
    )
