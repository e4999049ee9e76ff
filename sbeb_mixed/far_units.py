"""Units that lie far from the rest. A fitted one has a posterior of its own, and a new one none."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import OutlierWarning, warn
from sbeb_mixed.engine import UnitPosteriors
from sbeb_mixed.model.model import Model


class FarUnits(NamedTuple):
    """m normals, of the v varying parameters."""

    units: Array  # (m,) in order
    varying: Array  # (v,)
    means: Array  # (m, v)
    factors: Array  # (m, v, v) of their covariances
    are_reached: Array  # (m,) booleans: whether any parameters make data like the unit's


@dataclass(frozen=True)
class WithFarUnits:
    """An engine's posteriors of some `units`, but for those that have their own."""

    usual: UnitPosteriors
    far: FarUnits
    units: Array

    @property
    def centres(self) -> Array:
        centres = self.usual.centres.copy()
        here, there = self._places()
        centres[np.ix_(here, self.far.varying)] = self.far.means[there]
        return centres

    @property
    def centres_are_means(self) -> bool:
        return self.usual.centres_are_means

    @property
    def log_likelihoods(self) -> Array | None:
        return self.usual.log_likelihoods

    def subset(self, places: Array | slice) -> Self:
        return replace(self, usual=self.usual.subset(places), units=self.units[places])

    def sample(self, count: int, rng: Rng) -> Array:
        u = self.usual.sample(count, rng).copy()
        here, there = self._places()
        noise = rng.standard_normal((count, len(here), len(self.far.varying), 1))
        moves = (self.far.factors[there] @ noise)[..., 0]
        u[:, here[:, None], self.far.varying] = self.far.means[there] + moves
        return u

    def _places(self) -> tuple[Array, Array]:
        """Of the far units that were reached: among `units`, and in `far`."""
        here = np.flatnonzero(np.isin(self.units, self.far.units[self.far.are_reached]))
        return here, np.searchsorted(self.far.units, self.units[here])


def warn_of_far_units(model: Model, is_far: Array) -> None:
    """Of the new units of `model`."""
    if is_far.any():
        warn(
            f"{is_far.sum()} of the {len(is_far)} new units are far from all that the fit has "
            "seen, in their data, gaps, inputs or covariates (first: unit "
            f"{model.data.labels[is_far.argmax()]}), so their results are NaN. Fit again with them "
            "included.",
            OutlierWarning,
        )
