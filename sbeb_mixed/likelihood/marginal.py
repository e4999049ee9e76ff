"""The marginal likelihood of the population, as a smooth function that an optimiser can climb.

    L(theta) = sum_i log sum_s m(y_i | u_is) p(u_is; theta) volume_is

Each unit's particles u_is stay fixed, so L has no noise. They move only with the shared parameters,
along the line that keeps them on the unit's posterior. theta is a change from the population that
they were placed under, in the P coordinates of `NormalMixture`.

Shapes: C normals of S points, K components, v varying and k shared parameters.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sbeb.arrays import Array
from sbeb_mixed.likelihood.importance_sampling import WeightedPoints
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.population.normals import Coordinates, NormalMixture

CURVATURE_STEP = 0.3  # in a shared parameter's working SD


class Value(NamedTuple):
    log_likelihoods: Array  # (n,) less the encoding's constants
    scores: Array  # (n, P) their gradients


class MarginalLikelihood:
    def __init__(
        self, units: UnitLikelihoods, density: NormalMixture, particles: WeightedPoints
    ) -> None:
        structure = density.structure
        self.units = units
        self.density = density
        self.particles = particles
        self.varying = structure.varying
        self.shared = np.flatnonzero(structure.shared)
        self.design = units.design[particles.owners]
        self.white = density.whitened(particles.u, self.design)[..., self.varying]  # (K, C, S, v)
        self.inverses = density.inverses[:, self.varying[:, None], self.varying]
        self.hessian = self._hessian_at_modes()  # (C, k, d): the shared rows of that of log m
        factors = particles.normals.factors
        self.covariances = factors @ factors.mT
        # (C, v, k): how each normal's mean follows the shared parameters
        self.response = self.covariances @ self.hessian[..., self.varying].mT
        self._last: tuple[Array, Array, Array] | None = None  # a shift, log m and its gradient

    def __call__(self, theta: Array) -> Value:
        """Raises `LinAlgError` if theta gives no covariance matrix."""
        density = self.density
        particles = self.particles
        parts = density.split(theta)
        changes = np.zeros((1 + len(density.effects), density.means.shape[1]))
        changes[density.structure.common] = density.common_basis @ parts.common
        shift = changes[0, self.shared]
        log_m, gradient = self._log_m(shift)

        # Each component's log density, in its own whitened coordinates at theta = 0.
        roots = np.sqrt(density.weights)
        moves = self.response @ shift - self.design @ changes[1:, self.varying]
        offsets = moves @ self.inverses.mT - (parts.means / roots[:, None])[:, None]
        residuals = self.white + offsets[:, :, None]
        stretches = np.eye(len(self.varying)) + self._changes_of_covariance(parts)
        log_sds = np.log(np.einsum("kjj->kj", np.linalg.cholesky(stretches))).sum(1)
        precisions = np.linalg.inv(stretches)
        pulls = (residuals.reshape(len(roots), log_m.size, len(self.varying)) @ precisions).reshape(
            residuals.shape
        )
        ratios = 1 + parts.weight.sum(1) / roots
        weights = density.weights * ratios / (density.weights @ ratios)
        heights = np.log(weights) + np.log(np.einsum("kjj->kj", self.inverses)).sum(1) - log_sds
        logs = heights[:, None, None] - np.einsum("kcsv,kcsv->kcs", residuals, pulls) / 2
        logs += log_m + particles.log_volumes

        starts = particles.normals.starts
        log_likelihoods = np.logaddexp.reduceat(logsumexp(logs, axis=(0, 2)), starts)
        mass = np.exp(logs - log_likelihoods[particles.owners, None])
        scores = self._scores(mass, pulls, precisions, ratios, gradient)
        return Value(log_likelihoods, particles.summed(scores))

    def information_on_means(self) -> Array:
        """(d, d): what a unit holds on the population's means, if each mode were exactly normal."""
        varying = self.varying[:, None]
        shared = self.shared[:, None]
        precisions = (self.inverses.mT @ self.inverses)[self.particles.normals.origins]
        each = np.zeros((len(precisions), *self.density.factors.shape[1:]))
        each[:, varying, varying.T] = precisions - precisions @ self.covariances @ precisions
        each[:, varying, shared.T] = -precisions @ self.response
        each[:, shared, varying.T] = -(precisions @ self.response).mT
        through_the_unit = self.hessian[..., self.varying] @ self.response
        each[:, shared, shared.T] = -self.hessian[..., self.shared] - through_the_unit
        information = np.tensordot(self.particles.mass.sum(1), each, 1) / len(self.units)
        scale = np.outer(*[np.sqrt(self.density.variances)] * 2)
        return np.asarray(positive(information * scale) / scale)

    def _scores(
        self, mass: Array, pulls: Array, precisions: Array, ratios: Array, gradient: Array
    ) -> Array:
        """(C, P), by Fisher's identity: the posterior mean of the gradient of each log term."""
        density = self.density
        structure = density.structure
        roots = np.sqrt(density.weights)
        shares = mass.sum(2)
        weighted = mass[..., None] * pulls
        first = weighted.sum(2)
        second = weighted.mT @ pulls - shares[..., None, None] * precisions[:, None]
        rows, columns = np.searchsorted(self.varying, structure.entries)

        scores = np.zeros((len(self.design), density.size))
        parts = density.split(scores)
        parts.means[:] = first.swapaxes(0, 1) / roots[:, None]
        spreads = second[..., rows, columns].swapaxes(0, 1)
        parts.spreads[:] = spreads / structure.entry_scales / roots[:, None]
        if not density.is_normal:
            expected = shares.sum(0)[:, None] * roots / (density.weights @ ratios)
            parts.weight[..., 0] = shares.T / (roots * ratios) - expected

        by_mean = np.zeros((len(self.design), density.means.shape[1]))
        by_mean[:, self.varying] = (first @ self.inverses).sum(0)
        if len(self.shared):
            by_u = (mass.sum(0)[:, None] @ gradient)[:, 0]
            by_move = (by_u - by_mean)[:, None, self.varying]
            by_mean[:, self.shared] = by_u[:, self.shared] + (by_move @ self.response)[:, 0]
        terms, parameters = structure.common
        covariates = np.c_[np.ones(len(self.design)), self.design]
        parts.common[:] = (by_mean[:, parameters] * covariates[:, terms]) @ density.common_basis
        return scores

    def _changes_of_covariance(self, parts: Coordinates) -> Array:
        """(K, v, v)."""
        matrices = self.density.symmetric(parts.spreads / np.sqrt(self.density.weights)[:, None])
        return np.asarray(matrices[:, self.varying[:, None], self.varying])

    def _log_m(self, shift: Array) -> tuple[Array, Array]:
        """With the shared parameters moved by `shift` (k,), and its gradient if there are any."""
        particles = self.particles
        if not len(shift):
            return particles.log_m, np.zeros(0)
        if self._last is None or not np.array_equal(shift, self._last[0]):
            u = particles.u.copy()
            u[..., self.shared] += shift
            u[..., self.varying] += (self.response @ shift)[:, None]
            self._last = shift, *self.units.with_gradient(particles.owners, u)
        _, log_m, gradient = self._last
        return log_m, gradient

    def _hessian_at_modes(self) -> Array:
        normals = self.particles.normals
        count = len(normals.means)
        k = len(self.shared)
        if not k:
            return np.zeros((count, 0, len(self.varying)))
        steps = CURVATURE_STEP * np.sqrt(self.density.variances[self.shared])
        u = np.tile(self.density.means[0], (count, 1 + k, 1))
        u[..., self.varying] = normals.means[:, None]
        u[:, 1 + np.arange(k), self.shared] += steps
        _, gradient = self.units.with_gradient(normals.owners, u)
        return np.asarray((gradient[:, 1:] - gradient[:, :1]) / steps[:, None])


def positive(matrix: Array) -> Array:
    """Symmetric, with its eigenvalues' signs dropped: away from a maximum they may have either."""
    values, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray((axes * np.abs(values)) @ axes.T)
