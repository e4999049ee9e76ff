"""Joint draws of units' own parameters and of the shared ones, on the free scale."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.network import Network
from sbeb.inference.likelihood.unit_posteriors import UnitPosteriors
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.normals import cholesky
from sbeb.inference.state import FitState

UNITS_AT_ONCE = 1000


class Draws(Protocol):
    """Of n units. Within a draw, a shared parameter has one value for all of them."""

    def subset(self, places: Array | slice) -> Self: ...

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, n, d)."""

    def exact_means(self) -> Array | None:
        """(n, d), if they are known without drawing."""


@dataclass(frozen=True)
class FromRows:
    """Each draw has its own error of the population's estimate, which moves all units with it."""

    posteriors: UnitPosteriors
    estimate: PopulationEstimate
    fitted_units: int

    def subset(self, places: Array | slice) -> Self:
        return replace(self, posteriors=self.posteriors.subset(places))

    def sample(self, count: int, rng: Rng) -> Array:
        errors = self.estimate.errors(count, rng)
        u, shared = self.posteriors.sample(errors, rng), self.estimate.normal.structure.shared
        roots = self._roots_of_excess()
        u += (rng.standard_normal((len(roots), count, roots.shape[2])) @ roots.mT).swapaxes(0, 1)
        u[..., shared] = self.estimate.shared_values(errors)[:, None]
        return u

    def _roots_of_excess(self) -> Array:
        """(n, d, varying). Maximum likelihood shrinks too much, by the share (p + 2) / n for a mean
        of p terms (Morris 1983). That is p + 2 times what the mean's own error adds to a variance.
        """
        normal = self.estimate.normal
        terms = 1 + normal.structure.acts.sum(0).max()
        times = np.clip(self.fitted_units - terms, 1, terms + 2)
        means = normal.split(np.arange(normal.size)).means[0]
        root = cholesky(times * self.estimate.covariance[np.ix_(means, means)])
        return np.asarray(self.posteriors.response[..., means] @ root)

    def exact_means(self) -> Array:
        return self.posteriors.means.copy()


@dataclass(frozen=True)
class FromNetwork:
    """In the network's training, each unit had its own value of a shared parameter. So a draw is
    moved, along its posterior's regression on those, from its own error to the common one.
    """

    network: Network
    scaled: Array  # (n, k), as the network takes them
    state: FitState

    def subset(self, places: Array | slice) -> Self:
        return replace(self, scaled=self.scaled[places])

    def sample(self, count: int, rng: Rng) -> Array:
        u, shared = self.network.sample(count, self.scaled, rng), self.state.shared
        if not shared.any():
            return u
        estimate = self.state.estimate
        common = estimate.shared_values(estimate.errors(count, rng))[:, None]
        for start in range(0, len(self.scaled), UNITS_AT_ONCE):
            part = slice(start, start + UNITS_AT_ONCE)
            mass, points = self.network.nodes(self.scaled[part])
            means = mass[:, None] @ points
            gaps = (points - means) * np.sqrt(mass)[..., None]
            sds = np.linalg.norm(gaps[..., shared], axis=1, keepdims=True) + 1e-300
            slopes = np.linalg.pinv(gaps[..., shared] / sds) @ gaps / sds.mT
            own = (u[:, part] - means[:, 0])[..., shared]
            moves = common - estimate.normal.means[0, shared] - own
            u[:, part] += (moves.swapaxes(0, 1) @ slopes).swapaxes(0, 1)
        u[..., shared] = common
        return u

    def exact_means(self) -> Array | None:
        return self.network.centre(self.scaled) if self.network.family.centre_is_mean else None
