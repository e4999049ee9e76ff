"""What a round of training gives: a posterior for any data, and so for each observed unit."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.network import Network
from sbeb.errors import FitError

DIVERGED = (
    "The network diverged: its draws are not finite, or vastly larger than the starting prior's. "
    "Start from a wider prior or one closer to the data, give bounds that allow such data, or "
    "lower learning_rate."
)


@dataclass(frozen=True)
class Posteriors:
    """q(u; x, phi_t). Later rounds leave it as it is."""

    network: Network
    scaler: Callable[[Array], Array]  # from features to what the network takes
    features: Array  # (n, k) of the observed units
    scaled: Array  # the same, as the network takes them
    units: Array  # the indices of those that the prior is learned from: all but any outliers
    losses: dict[str, float] = field(default_factory=dict)  # of its training, with the steps taken
    trust_radius: float | None = None  # for the prior that is made of them

    def draw(self, units: Array, rng: Rng, trust_radius: float | None = None) -> Array:
        """(B, d): one draw from the posterior of each of `units` (B,), which may repeat."""
        distinct, which, counts = np.unique(units, return_inverse=True, return_counts=True)
        # The network runs once for each distinct unit, whose j-th mention takes its j-th draw.
        mention = np.empty(len(units), int)
        firsts = np.repeat(counts.cumsum() - counts, counts)
        mention[np.argsort(which, kind="stable")] = np.arange(len(units)) - firsts
        draws = self.network.sample(counts.max(), self.scaled[distinct], rng, trust_radius)
        u = draws[mention, which]
        if not np.isfinite(u).all():
            raise FitError(DIVERGED)
        return np.asarray(u)

    def centres(self, features: Array) -> Array:
        """Posterior means (m, d) of unscaled data (m, k). For a flow, its locations instead."""
        return self.network.centre(self.scaler(features))

    def nodes(self, features: Array) -> tuple[Array, Array]:
        """Unscaled data (m, k) -> each posterior as S weights (m, S) on points (m, S, d)."""
        return self.network.nodes(self.scaler(features))
