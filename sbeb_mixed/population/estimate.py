"""A population's moments, how sure they are, and how far they still are from the best ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.penalty import Penalty
from sbeb_mixed.population.score import MarginalScore

# In units: what is known of a coordinate that the data say nothing of. It keeps errors finite.
LEAST_INFORMATION = 0.01
# The late rounds are averaged with rising weights, which leaves this much more variance.
UNEVEN_ROUNDS = 1.3
DELTA_STEP = 1e-4


@dataclass(frozen=True)
class PopulationEstimate:
    """Whatever the kind of population, the arrays are in the P coordinates of `normal`."""

    normal: NormalMixture  # with the population's mean, covariance and effects
    covariance: Array  # (P, P) of their errors, from the sample of units and from Monte Carlo
    unpenalised: Array  # (P,) the step to where they would be with no penalty
    remaining: Array  # (P,) the Newton step that is still to take
    noise: Array  # (P, P) the covariance of that step's Monte Carlo error

    @classmethod
    def from_scores(
        cls,
        normal: NormalMixture,
        late: MarginalScore,
        recent: MarginalScore,
        penalty: Penalty | None,
    ) -> Self:
        """The sandwich C J^-1 Cov(T) J^-1 C / n, where C = Cov s, plus Monte Carlo error.

        `late` is pooled over all late rounds, and `recent` over the last few, which alone can say
        whether the population is still moving. The Monte Carlo error is that of `late`'s
        simulations.
        """
        n = late.units
        information = late.information
        identity = np.eye(len(information))
        gradient = np.zeros(len(identity))
        curvature = np.ones(len(identity))
        if penalty is not None:
            gradient, curvature = penalty(normal)
        floor = LEAST_INFORMATION / n * identity
        bread = late.complete @ np.linalg.inv(information + floor)
        # What the regression on s leaves of T, which is at most J.
        values, axes = np.linalg.eigh(information)
        unexplained = (axes * values * (1 - values).clip(0.05, 1)) @ axes.T
        monte_carlo = UNEVEN_ROUNDS * unexplained / late.simulations
        filling = (late.score_covariance + floor) / n + monte_carlo
        newton = late.complete @ np.linalg.inv(information + np.diag(curvature) / n)
        return cls(
            normal,
            covariance=bread @ filling @ bread.T,
            unpenalised=-bread @ gradient / n,
            remaining=newton @ (late.calibration @ recent.centred_mean + gradient / n),
            noise=newton @ unexplained @ newton.T / recent.simulations,
        )

    def of_moments(self) -> Self:
        """From an estimate in a mixture's own coordinates, by the delta method."""
        mixture = self.normal
        normal = mixture.merged()
        moved = [mixture.moved(step).merged() for step in DELTA_STEP * np.eye(mixture.size)]
        slopes = np.column_stack([normal.coordinates_of(other) for other in moved]) / DELTA_STEP
        return type(self)(
            normal,
            covariance=slopes @ self.covariance @ slopes.T,
            unpenalised=np.zeros(normal.size),
            remaining=slopes @ self.remaining,
            noise=slopes @ self.noise @ slopes.T,
        )

    def errors(self, count: int, rng: Rng) -> Array:
        """(count, P) draws of the estimate's error, in its coordinates."""
        values, axes = np.linalg.eigh(self.covariance)
        errors = rng.standard_normal((count, len(values))) @ (axes * np.sqrt(values.clip(0))).T
        # A variance can fall by no more than all of it. `split` gives views.
        spreads = self.normal.split(errors).spreads
        spreads[:] = spreads.clip(-1, 1)
        return np.asarray(errors)

    def shared_values(self, errors: Array) -> Array:
        """(m, shared): those parameters, moved by `errors` (m, P)."""
        normal = self.normal
        shared = normal.structure.shared
        changes = normal.split(errors).common @ normal.common_basis.T
        return np.asarray(normal.means[0, shared] + changes[:, : shared.sum()])
