"""A round's pairs of parameters and simulated data."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import FitError

FEWEST_VALID = 10
SMALLEST_VALID_SHARE = 0.02


@dataclass(frozen=True)
class Simulations:
    """The first tenth is held out for validation, so their order must be random."""

    round: int
    u: Array  # (B, d)
    features: Array  # (B, k)
    units: Array  # (B,) the observed unit whose inputs each was simulated under
    failed: Array = field(default_factory=lambda: np.zeros(0, int))  # the places of those left out

    @property
    def dropped(self) -> int:
        return len(self.failed)

    @classmethod
    def without_failures(cls, round_: int, u: Array, features: Array, units: Array) -> Self:
        valid = np.isfinite(features).all(axis=1)
        kept = int(valid.sum())
        count = len(u)
        if kept < max(FEWEST_VALID, SMALLEST_VALID_SHARE * count):
            raise FitError(
                f"In round {round_}, {count - kept} of {count} simulations were NaN or infinite, "
                "returned None or raised, which leaves too few to train on. Give bounds, or a "
                "starting prior, that keep the parameters where the simulator works."
            )
        if kept < count:
            u = u[valid]
            features = features[valid]
            units = units[valid]
        return cls(round_, u, features, units, np.flatnonzero(~valid))
