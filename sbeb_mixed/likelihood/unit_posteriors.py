"""The posteriors of a finished fit's units, where the row model is their likelihood."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.importance_sampling import WeightedPoints, particles_of
from sbeb_mixed.likelihood.modes import find_modes
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.normals import NormalMixture, cholesky
from sbeb_mixed.population.penalty import Penalty

BANDWIDTH = 0.4  # of the kernel that smooths a normal's particles, in their own SDs


@dataclass(frozen=True)
class ParticlePosteriors:
    """Of n units, given a population that is taken to be known. They have C sets of S points."""

    counts: Array  # (n,) each unit's sets
    centres: Array  # (n, d) the means
    log_likelihoods: Array  # (n,) marginal, under the population
    # (n, d, P): the derivative of each mean by the population's coordinates, Cov(u, their score)
    response: Array
    mass: Array  # (C, S)
    u: Array  # (C, S, d)
    set_means: Array  # (C, d)
    kernels: Array  # (C, d, d): factors of the covariances that smooth each set's points

    centres_are_means = True

    @classmethod
    def of(
        cls,
        units: UnitLikelihoods,
        density: NormalMixture,
        starts: int,
        normal: NormalMixture | None = None,
        is_fine: bool = True,
        score_bias: float = 0.0,
    ) -> Self:
        """`normal` has the moments of `density`, and gives `response` its coordinates, if any."""
        particles = particles_of(units, density, find_modes(units, density, starts), is_fine)
        own = particles.mass + 1e-300
        own /= own.sum(1, keepdims=True)
        means = own[:, None] @ particles.u
        gaps = particles.u - means
        factors = cholesky((own[..., None] * gaps).mT @ gaps) * ~density.structure.shared[:, None]
        return cls(
            counts=np.bincount(particles.owners),
            centres=particles.means,
            log_likelihoods=particles.log_likelihoods + units.constants,
            response=_response(units, particles, gaps, normal),
            mass=particles.mass,
            u=particles.u,
            set_means=means[:, 0],
            kernels=_kernels(factors, density, score_bias),
        )

    def subset(self, places: Array | slice) -> Self:
        counts = self.counts[places]
        moves = (self.counts.cumsum() - self.counts)[places] - (counts.cumsum() - counts)
        sets = np.arange(counts.sum()) + moves.repeat(counts)
        return type(self)(
            counts,
            self.centres[places],
            self.log_likelihoods[places],
            self.response[places],
            self.mass[sets],
            self.u[sets],
            self.set_means[sets],
            self.kernels[sets],
        )

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, n, d). A point is drawn and then smoothed, in a way that keeps its set's mean and
        covariance, but for what the row model's error adds.
        """
        n = len(self.counts)
        size, d = self.u.shape[1:]
        firsts = self.counts.cumsum() - self.counts
        shares = np.arange(n)[:, None] + rng.random((n, count))
        chosen = np.searchsorted(self.mass.cumsum(), shares)
        chosen = chosen.clip(size * firsts[:, None], size * (firsts + self.counts)[:, None] - 1)
        u = self.u.reshape(-1, d)[chosen]
        noise = rng.standard_normal(u.shape)
        for k in range(self.counts.max()):
            having = np.flatnonzero(self.counts > k)
            sets = firsts[having] + k
            centre = self.set_means[sets, None]
            kept = np.sqrt(1 - BANDWIDTH**2) * (u[having] - centre)
            smoothed = centre + kept + noise[having] @ self.kernels[sets].mT
            is_from_it = chosen[having] // size == sets[:, None]
            u[having] = np.where(is_from_it[..., None], smoothed, u[having])
        return np.asarray(u.swapaxes(0, 1))


@dataclass(frozen=True)
class JointPosteriors:
    """Each draw has its own error of the population's estimate, which moves all units with it."""

    given: ParticlePosteriors  # the estimate
    estimate: PopulationEstimate
    fitted_units: int

    centres_are_means = True

    @property
    def centres(self) -> Array:
        return self.given.centres

    @property
    def log_likelihoods(self) -> Array:
        return self.given.log_likelihoods

    def subset(self, places: Array | slice) -> Self:
        return replace(self, given=self.given.subset(places))

    def sample(self, count: int, rng: Rng) -> Array:
        errors = self.estimate.errors(count, rng)
        u = self.given.sample(count, rng).swapaxes(0, 1) + errors @ self.given.response.mT
        factors = self._factors_of_overshrinkage()
        u += rng.standard_normal((len(factors), count, factors.shape[2])) @ factors.mT
        u[..., self.estimate.normal.structure.shared] = self.estimate.shared_values(errors)
        return np.asarray(u.swapaxes(0, 1))

    def _factors_of_overshrinkage(self) -> Array:
        """(n, d, varying). Maximum likelihood shrinks too much, by the share (p + 2) / n for a mean
        of p terms (Morris 1983). That is p + 2 times what the mean's own error adds to a variance.
        """
        normal = self.estimate.normal
        terms = 1 + normal.structure.has_effect.sum(0).max()
        times = np.clip(self.fitted_units - terms, 1, terms + 2)
        means = normal.split(np.arange(normal.size)).means[0]
        factor = cholesky(times * self.estimate.covariance[np.ix_(means, means)])
        return np.asarray(self.given.response[..., means] @ factor)


def with_prior(estimate: PopulationEstimate) -> PopulationEstimate:
    """With the errors that are left under the penalty, as a prior: (C^-1 + its curvature)^-1.

    Where the data say next to nothing, the sandwich C is huge, and would scatter the units.
    """
    normal = estimate.normal
    _, curvature = Penalty(normal.variances)(normal)
    curvature[: len(normal.common_basis)] = 0
    covariance = estimate.covariance
    bounded = np.linalg.solve(np.eye(normal.size) + covariance * curvature, covariance)
    return replace(estimate, covariance=(bounded + bounded.T) / 2)


def _kernels(factors: Array, density: NormalMixture, score_bias: float) -> Array:
    """Factors of BANDWIDTH^2 V + score_bias V I V, given `factors` (C, d, d) of the sets' V.

    The rows' information I is V^-1 less the population's precision, and never below 0.
    """
    white = density.merged().inverses[0] @ factors
    prior_shares, axes = np.linalg.eigh(white.mT @ white)
    scales = np.sqrt(BANDWIDTH**2 + score_bias * (1 - prior_shares).clip(0))
    return np.asarray(factors @ (axes * scales[:, None]) @ axes.mT)


def _response(
    units: UnitLikelihoods, particles: WeightedPoints, gaps: Array, normal: NormalMixture | None
) -> Array:
    """`gaps` (C, S, d) are from each set's own mean: a change of two modes' weights is no shift of
    either.
    """
    d = gaps.shape[2]
    if normal is None:
        return np.zeros((len(units), d, 0))
    response = np.zeros((len(gaps), d, normal.size))
    shared = normal.structure.shared
    u = particles.u
    if shared.any() and not shared.all():
        # A shared parameter's score is the gradient of log m. Under its working normal, that is the
        # score of a point at its mean + variance x gradient.
        _, gradient = units.with_gradient(particles.owners, u)
        u = u + shared * normal.variances * gradient
    design = units.design[particles.owners]
    for j in normal.structure.varying:
        response[:, j] = normal.scores(particles.mass * gaps[..., j], u, design)
    return particles.summed(response)
