"""Finds the modes of each unit's posterior, and fits a normal to each.

Under a normal population, u = centre + L w, with w standard normal in the v varying parameters. The
search is in w. A mixture is searched under each of its components in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.likelihood.normal_fit import MeanAndPrecision, fitted_normal
from sbeb_mixed.likelihood.quadrature import neighbours, quasi_normal
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.population.normals import NormalMixture

FIRST_PRECISION = 4.0  # over the prior's
# Points of the population are screened for where to start. There are as many as make this many
# rows for a unit, within these limits, and they are this much wider than the population.
SCREENED_ROWS = 10_000
SCREENED_POINTS = (32, 512)
SCREENED_WIDTH = 1.3
NEAREST_OPPOSITE = 2.0  # in the prior's SDs, from its centre
SAME_MODE_SDS = 1.5
NEGLIGIBLE = 10.0  # nats below a unit's highest mode


@dataclass(frozen=True)
class ModeNormals:
    """C normals of the varying parameters, one or more for each unit, in the order of the units."""

    owners: Array  # (C,) the units
    origins: Array  # (C,) the components of the population that they were found under
    means: Array  # (C, v)
    factors: Array  # (C, v, v), with covariance = factor factor'
    log_masses: Array  # (C,) lower bounds on each one's part of its unit's marginal likelihood
    reliefs: Array  # (C,) what is added to the log likelihood about each: see `_Search.relieved`

    def only(self, kept: Array) -> Self:
        return type(self)(*(array[kept] for array in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        whole = cls(*map(np.concatenate, arrays))
        return whole.only(np.argsort(whole.owners, kind="stable"))

    @property
    def starts(self) -> Array:
        """(n,): the place of each unit's first."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def highest(self, values: Array) -> Array:
        """(C,): the greatest of `values` (C,) among each one's unit's normals."""
        counts = np.diff(self.starts, append=len(self.owners))
        return np.maximum.reduceat(values, self.starts).repeat(counts)

    def siblings(self) -> tuple[Array, Array]:
        """Every pair of one unit's normals, each with itself too, in the order of the first."""
        starts = self.starts
        counts = np.diff(starts, append=len(self.owners))
        sizes = counts.repeat(counts)
        first = np.arange(len(self.owners)).repeat(sizes)
        within = np.arange(len(first)) - (sizes.cumsum() - sizes).repeat(sizes)
        return first, starts.repeat(counts).repeat(sizes) + within


def find_modes(
    units: UnitLikelihoods, density: NormalMixture, starts: int, earlier: ModeNormals | None = None
) -> ModeNormals:
    """From `starts` points for each unit, or else from where the `earlier` modes were."""
    found = []
    for k in range(len(density.weights)):
        search = _Search(units, density, k)
        if earlier is None:
            modes = ModeNormals.joined(search.from_nothing(starts))
        else:
            modes = search.from_earlier(earlier.only(earlier.origins == k))
        found.append(search.relieved(_distinct(modes)))
    modes = ModeNormals.joined(found)
    return modes.only(modes.log_masses >= modes.highest(modes.log_masses) - NEGLIGIBLE)


def _distinct(normals: ModeNormals) -> ModeNormals:
    """Less those that are the same as a better one."""
    own, other = normals.siblings()
    heights = normals.log_masses
    gaps = (normals.means[own] - normals.means[other])[..., None]
    distances = np.linalg.norm(np.linalg.solve(normals.factors[other], gaps), axis=(1, 2))
    is_lower = (heights[own] < heights[other]) | ((heights[own] == heights[other]) & (own > other))
    return normals.only(np.bincount(own, (distances < SAME_MODE_SDS) & is_lower) == 0)


class _Search:
    def __init__(self, units: UnitLikelihoods, density: NormalMixture, component: int) -> None:
        self.units = units
        self.component = component
        self.log_weight = np.log(density.weights[component])
        self.varying = density.structure.varying
        self.centres = density.means[component] + units.design @ density.effects  # (n, d)
        self.factor = density.factors[component][:, self.varying]  # (d, v)

    def from_nothing(self, starts: int) -> list[ModeNormals]:
        """The first start is the best of the screened points. The second is opposite to where that
        ends, which finds the other way round where two rates can swap, say. Any further ones are
        the other points that are higher than all of their neighbours.
        """
        everyone = np.arange(len(self.units))
        if not len(self.varying):
            return [self._constant(everyone)]
        points, peaks = self._peaks(starts)
        first = self._fitted(everyone, self._wide(points[peaks[:, 0]]))
        found = [self._as_normals(everyone, first)]
        if starts > 1:
            length = np.linalg.norm(first.mean, axis=1, keepdims=True) + 1e-12
            opposite = -first.mean * np.maximum(NEAREST_OPPOSITE / length, 1)
            found.append(self._as_normals(everyone, self._fitted(everyone, self._wide(opposite))))
        owners, ranks = np.nonzero(peaks[:, 1 : max(starts - 1, 1)] >= 0)
        if len(owners):
            # As narrow as the first mode: a wide start would slide into a higher one nearby.
            start = MeanAndPrecision(points[peaks[owners, 1 + ranks]], first.precision[owners])
            found.append(self._as_normals(owners, self._fitted(owners, start)))
        return found

    def from_earlier(self, earlier: ModeNormals) -> ModeNormals:
        owners = earlier.owners
        if not len(self.varying):
            return self._constant(owners)
        inverse = np.linalg.inv(self.factor[self.varying])
        factors = inverse @ earlier.factors
        precision = np.linalg.inv(factors @ factors.mT + 1e-10 * np.eye(len(inverse)))
        mean = (earlier.means - self.centres[owners][:, self.varying]) @ inverse.T
        return self._as_normals(owners, self._fitted(owners, MeanAndPrecision(mean, precision)))

    def relieved(self, modes: ModeNormals) -> ModeNormals:
        """Means that are e of the noise's SD off can put the log likelihood of T rows T e off. So a
        mode's likelihood counts as lower than the best one's only by what goes beyond that.

        Where two rates can swap, the row model's error would otherwise pick each unit's mode, and
        the population would lose their order.
        """
        if not (self.units.doubt and len(self.varying) and len(modes.owners)):
            return modes
        gaps = modes.means - self.centres[modes.owners][:, self.varying]
        w = np.linalg.solve(self.factor[self.varying], gaps.T)
        heights = modes.log_masses + (w**2).sum(0) / 2
        doubt = self.units.doubt * self.units.lengths[modes.owners]
        reliefs = np.minimum(modes.highest(heights) - heights, doubt)
        return replace(modes, log_masses=modes.log_masses + reliefs, reliefs=reliefs)

    def _peaks(self, starts: int) -> tuple[Array, Array]:
        """The screened points (M, v), and each unit's peaks among them, best first, then -1."""
        v = len(self.varying)
        count = SCREENED_POINTS[0]
        if starts > 1:
            wanted = min(SCREENED_ROWS / self.units.lengths.mean(), 64 * 4**v)
            count = 2 ** int(np.log2(np.clip(wanted, *SCREENED_POINTS)))
        points = SCREENED_WIDTH * quasi_normal(count, v)
        peaks = []
        for some in np.array_split(np.arange(len(self.units)), 1 + len(self.units) // 500):
            logs = self.units.log_m(some, self.centres[some, None] + points @ self.factor.T)
            logs -= (points**2).sum(1) / 2
            is_peak = logs >= logs[:, neighbours(count, v)].max(2)
            best = np.argsort(-np.where(is_peak, logs, -np.inf), axis=1)[:, :starts]
            peaks.append(np.where(np.take_along_axis(is_peak, best, 1), best, -1))
        return points, np.concatenate(peaks)

    def _wide(self, w: Array) -> MeanAndPrecision:
        return MeanAndPrecision(w, np.tile(FIRST_PRECISION * np.eye(w.shape[1]), (len(w), 1, 1)))

    def _fitted(self, owners: Array, start: MeanAndPrecision) -> MeanAndPrecision:
        def with_gradient(places: Array, w: Array) -> tuple[Array, Array]:
            u = self.centres[owners[places], None] + w @ self.factor.T
            log_m, gradient = self.units.with_gradient(owners[places], u)
            return log_m, gradient @ self.factor

        return fitted_normal(with_gradient, start)

    def _as_normals(self, owners: Array, fit: MeanAndPrecision) -> ModeNormals:
        own = self.factor[self.varying]
        means = self.centres[owners][:, self.varying] + fit.mean @ own.T
        factors = own @ np.linalg.inv(np.linalg.cholesky(fit.precision)).mT
        origins = np.full(len(owners), self.component)
        log_masses = fit.bound + self.log_weight
        return ModeNormals(owners, origins, means, factors, log_masses, np.zeros(len(owners)))

    def _constant(self, owners: Array) -> ModeNormals:
        """Where no parameter varies."""
        count = len(owners)
        origins = np.zeros(count, int)
        zeros = np.zeros(count)
        return ModeNormals(
            owners, origins, np.zeros((count, 0)), np.zeros((count, 0, 0)), zeros, zeros
        )
