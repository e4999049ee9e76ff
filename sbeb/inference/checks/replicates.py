"""Fresh simulations from a finished fit's population, which most tests start from."""

from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.inference.state import FitState

DROPPED_LIMIT = 0.2


@dataclass(frozen=True)
class Replicates:
    """Simulations that stand for each half of the units.

    A simulation from a unit's own posterior can nearly duplicate it, which would mislead a
    classifier. So each half of the units is compared with the other half's.
    """

    halves: list[Array]
    batches: list[Simulations]
    dropped: float

    @classmethod
    def of(cls, state: FitState, count: int, rng: Rng, vary_shared: bool = True) -> "Replicates":
        """Shared parameters must vary as in training, if their posteriors are to be tested."""
        halves = np.array_split(rng.permutation(state.posteriors.units), 2)
        batches = [_simulate(state, half, count // 2, vary_shared, rng) for half in halves]
        return cls(halves, batches, 1 - sum(len(b.u) for b in batches) / (count // 2 * 2))

    @property
    def usable(self) -> bool:
        return min(len(batch.u) for batch in self.batches) >= 25

    @property
    def together(self) -> Simulations:
        parts = [(batch.u, batch.features, batch.units) for batch in self.batches]
        u, features, units = (np.concatenate(part) for part in zip(*parts, strict=True))
        return Simulations(0, u, features, units)

    def problems(self) -> list[str]:
        if self.usable and self.dropped <= DROPPED_LIMIT:
            return []
        return [
            f"{self.dropped:.0%} of simulations from the learned prior are NaN or infinite. "
            "Give bounds that keep the parameters where the simulator works."
        ]


def _simulate(state: FitState, pool: Array, count: int, vary_shared: bool, rng: Rng) -> Simulations:
    units = np.resize(rng.permutation(pool), count)
    u = state.draw_population(state.model.design[units], rng, units, vary_shared)
    if state.density is None and state.job.settings.pairing == "independent":
        units = np.resize(rng.permutation(pool), count)
    features = state.model.simulate(u, units, rng)
    valid = np.isfinite(features).all(axis=1)
    return Simulations(0, u[valid], features[valid], units[valid])
