"""An explicit population density, and coordinates in which to move it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.population.structure import Structure

LARGEST_VARIANCE_FACTOR = 4.0


class Coordinates(NamedTuple):
    """Views of theta (..., P). See `NormalMixture`."""

    common: Array  # (..., C)
    means: Array  # (..., K, varying)
    spreads: Array  # (..., K, entries)
    weight: Array  # (..., K, 1), or (..., 1, 0) for one normal


@dataclass(frozen=True)
class NormalMixture:
    """p(u | c) = sum_k weight_k N(u; mean_k + c effects, L_k L_k'), for covariates c.

    Most often K = 1, and this is one normal. A shared parameter has one mean in all components,
    and a small working variance that only the simulations use.

    theta is a change from this density, with P coordinates: `common` changes the shared means and
    the effects, `means` the varying means, `spreads` the entries of the covariance, and `weight`
    the mixing weights. They are scaled so that a unit whose u and k were observed would hold an
    information of 1 on each. With the whitened residual w = L_k^-1 (u - mean_k - c effects), their
    scores s = d log p / d theta are:

        common    effects and shared means    (L_k^-T w)_j c_t, whitened
        and for each k, over sqrt(weight_k):
        means     of varying parameters       w_j
        spreads   one for each of `entries`     w_i w_j, or (w_j^2 - 1) / sqrt 2
        weight    if K > 1                    1 - weight_k, or -weight_k for another component
    """

    structure: Structure
    weights: Array  # (K,)
    means: Array  # (K, d)
    factors: Array  # (K, d, d): each Cholesky factor L_k
    effects: Array  # (q, d)

    @classmethod
    def single(cls, structure: Structure, mean: Array, factor: Array, effects: Array) -> Self:
        """One normal, from its mean (d,) and Cholesky factor (d, d)."""
        return cls(structure, np.ones(1), mean[None], factor[None], effects)

    @property
    def is_normal(self) -> bool:
        return len(self.weights) == 1

    @cached_property
    def inverses(self) -> Array:
        sd = np.einsum("kjj->kj", self.factors)[:, :, None]  # scales may differ by any factor
        return np.asarray(np.linalg.inv(self.factors / sd) / sd.swapaxes(1, 2))

    @cached_property
    def common_basis(self) -> Array:
        """Maps the common coordinates to changes of the coefficients in `structure.common`."""
        terms, parameters = self.structure.common
        precision = np.einsum("k,kij,kil->jl", self.weights, self.inverses, self.inverses)
        information = (
            precision[np.ix_(parameters, parameters)] * self.structure.gram[np.ix_(terms, terms)]
        )
        scale = np.sqrt(np.diag(information))
        factor = np.linalg.cholesky(information / np.outer(scale, scale))
        return np.asarray(np.linalg.inv(factor).T / scale[:, None])

    @property
    def size(self) -> int:
        """P."""
        return len(self.common_basis) + len(self.weights) * self._own_size

    @property
    def _own_size(self) -> int:
        structure = self.structure
        size = len(structure.varying) + len(structure.entries[0])
        return size if self.is_normal else size + 1

    @property
    def shares(self) -> Array:
        """(P,): the share of the units that bear on each coordinate."""
        return np.append(np.ones(len(self.common_basis)), self.weights.repeat(self._own_size))

    @property
    def variances(self) -> Array:
        """(d,), of the first component."""
        return np.asarray((self.factors[0] ** 2).sum(1))

    def split(self, theta: Array) -> Coordinates:
        common = len(self.common_basis)
        v = len(self.structure.varying)
        own = theta[..., common:].reshape(*theta.shape[:-1], len(self.weights), self._own_size)
        end = v + len(self.structure.entries[0])
        return Coordinates(theta[..., :common], own[..., :v], own[..., v:end], own[..., end:])

    def coefficient_slopes(self) -> Array:
        """(P, 1 + q, d): the derivatives of one normal's means (term 0) and effects by theta."""
        axes = self.split(np.eye(self.size))
        slopes = np.zeros((self.size, 1 + len(self.effects), self.means.shape[1]))
        slopes[:, *self.structure.common] = axes.common @ self.common_basis.T
        slopes[:, 0] += axes.means[:, 0] @ self.factors[0][:, self.structure.varying].T
        return slopes

    def whitened(self, u: Array, design: Array) -> Array:
        """w (K, m, S, d) of u (m, S, d), for units with covariates `design` (m, q)."""
        residuals = u - (design @ self.effects)[:, None] if len(self.effects) else u
        residuals = residuals.reshape(-1, u.shape[-1])
        white = (residuals - self.means[:, None]) @ self.inverses.swapaxes(1, 2).copy()
        return np.asarray(white.reshape(len(self.weights), *u.shape))

    def at(self, white: Array, design: Array) -> Array:
        """u (m, d) of w (m, d) in the first component: the inverse of `whitened`."""
        return np.asarray(self.means[0] + design @ self.effects + white @ self.factors[0].T)

    def log_joint(self, white: Array) -> Array:
        """log p(u, k) less a constant, (K, m, S)."""
        offsets = np.log(self.weights) - np.log(np.einsum("kjj->kj", self.factors)).sum(1)
        return np.asarray(offsets[:, None, None] - np.einsum("...j,...j", white, white) / 2)

    def log_density_of_varying(self, u: Array, design: Array) -> Array:
        """(m, S): with the shared parameters left out, and less v log(2 pi) / 2."""
        varying = self.structure.varying
        white = self.whitened(u, design)[..., varying]
        heights = np.log(self.weights) - np.log(self.factors[:, varying, varying]).sum(1)
        logs = heights[:, None, None] - np.einsum("...j,...j", white, white) / 2
        return np.asarray(np.logaddexp.reduce(logs, axis=0))

    def coordinates_of(self, other: Self) -> Array:
        """(P,): the theta that moves this one normal to another."""
        structure = self.structure
        theta = np.zeros(self.size)
        parts = self.split(theta)
        changes = np.vstack([other.means - self.means, other.effects - self.effects])
        parts.common[:] = np.linalg.solve(self.common_basis, changes[structure.common])
        parts.means[:] = (self.inverses[0] @ changes[0])[structure.varying]
        stretch = self.inverses[0] @ other.factors[0]
        change = stretch @ stretch.T - np.eye(len(stretch))
        parts.spreads[:] = change[structure.entries] / structure.entry_scales
        return theta

    def scores(self, mass: Array, u: Array, design: Array) -> Array:
        """(m, P): the expected score under posteriors that put `mass` (m, S) on u (m, S, d)."""
        structure = self.structure
        white = self.whitened(u, design)
        mass = mass[None]
        if not self.is_normal:
            log_joint = self.log_joint(white)
            odds = np.exp(np.maximum(log_joint - log_joint.max(0), -50))
            mass = mass * odds / odds.sum(0)
        share = mass.sum(2)
        first = (mass[:, :, None] @ white)[:, :, 0]
        rows, columns = structure.entries
        if u.shape[1] == 1:  # a product of so many tiny matrices would be slow
            second = first[..., rows] * white[:, :, 0, columns]
        else:
            second = ((mass[..., None] * white).swapaxes(2, 3) @ white)[..., rows, columns]
        second = (second - (rows == columns) * share[..., None]) / structure.entry_scales
        own = [first[..., structure.varying], second]
        if not self.is_normal:
            own.append((share - self.weights[:, None])[..., None])
        scaled = np.concatenate(own, axis=2) / np.sqrt(self.weights)[:, None, None]
        terms, parameters = structure.common
        slopes = (first @ self.inverses).sum(0)[:, parameters]
        common = (slopes * np.c_[np.ones(len(u)), design][:, terms]) @ self.common_basis
        return np.hstack([common, *scaled])

    def scores_at(self, u: Array, design: Array) -> Array:
        """(m, P): the score of units whose parameters u (m, d) are known."""
        return self.scores(np.ones((len(u), 1)), u[:, None], design)

    def sample(self, design: Array, rng: Rng, errors: Array | None = None) -> Array:
        """One draw for each row of `design`, (B, d); each from self moved by `errors` (B, P)."""
        count = len(design)
        d = self.means.shape[1]
        k = rng.choice(len(self.weights), count, p=self.weights)
        white = rng.standard_normal((count, d))
        u = self.means[k] + design @ self.effects
        if errors is not None:
            common, means, spreads, _ = self.split(errors)
            own = np.arange(count), k
            scale = np.sqrt(self.weights)[k, None]
            half = self.symmetric(spreads[own] / scale).clip(-2, 2) / 2
            once = np.einsum("bij,bj->bi", half, white)
            white = white + once + np.einsum("bij,bj->bi", half, once) / 2  # near exp(half) w
            white[:, self.structure.varying] += (means[own] / scale).clip(-4, 4)
            terms, parameters = self.structure.common
            changes = (common @ self.common_basis.T) * np.c_[np.ones(count), design][:, terms]
            u = u + changes @ np.eye(d)[parameters]
        return np.asarray(u + np.einsum("bij,bj->bi", self.factors[k], white))

    def moved(self, step: Array) -> Self:
        """With a and A the `means` and `spreads` of `step` (P,), a component's mean becomes
        mean_k + L_k a and its covariance L_k (I + A) L_k'. A mean moves by at most 1 SD along each
        axis, a variance by a factor of 4, and a weight by a factor of 2.
        """
        structure = self.structure
        d = self.means.shape[1]
        common, means, spreads, weight = self.split(step)
        scale = np.sqrt(self.weights)[:, None]
        coefficients = np.zeros((1 + len(self.effects), d))
        coefficients[structure.common] = self.common_basis @ common
        shifts = means / scale / np.abs(means / scale).max(1, keepdims=True, initial=1)
        shifts = np.einsum("kij,kj->ki", self.factors[:, :, structure.varying], shifts)
        values, axes = np.linalg.eigh(np.eye(d) + self.symmetric(spreads / scale))
        values = values.clip(1 / LARGEST_VARIANCE_FACTOR, LARGEST_VARIANCE_FACTOR)
        stretches = np.linalg.cholesky((axes * values[:, None]) @ axes.swapaxes(1, 2))
        weights = self.weights * (1 + (weight / scale).sum(1)).clip(0.5, 2)
        return replace(
            self,
            weights=weights / weights.sum(),
            means=self.means + shifts + coefficients[0],
            factors=self.factors @ (stretches * structure.linked),
            effects=self.effects + coefficients[1:],
        )

    def only(self, kept: Array) -> Self:
        """With the components where `kept` (K,) is true."""
        weights = self.weights[kept] / self.weights[kept].sum()
        return replace(self, weights=weights, means=self.means[kept], factors=self.factors[kept])

    def merged(self) -> Self:
        """The one normal with the same mean and covariance."""
        if self.is_normal:
            return self
        mean = self.weights @ self.means
        gaps = self.means - mean
        each = self.factors @ self.factors.swapaxes(1, 2) + gaps[:, :, None] * gaps[:, None]
        factor = cholesky(np.tensordot(self.weights, each, 1) * self.structure.linked)
        return self.single(self.structure, mean, factor, self.effects)

    def symmetric(self, spreads: Array) -> Array:
        """(m, entries) -> each A, (m, d, d)."""
        rows, columns = self.structure.entries
        matrices = np.zeros((len(spreads), *self.factors.shape[1:]))
        entries = spreads * self.structure.entry_scales
        matrices[:, rows, columns] = matrices[:, columns, rows] = entries
        return matrices


def cholesky(covariance: Array) -> Array:
    """(..., d, d) -> (..., d, d), even if it is singular or its scales are far apart."""
    sd = np.sqrt(np.maximum(np.einsum("...jj->...j", covariance), 1e-280))[..., None]
    correlation = covariance / sd / sd.swapaxes(-1, -2)
    return np.asarray(sd * np.linalg.cholesky(correlation + 1e-9 * np.eye(sd.shape[-2])))


def regression(structure: Structure, u: Array, units: Array) -> NormalMixture:
    """The one normal that fits the draws u (B, d) of `units` (B,), by least squares."""
    design = structure.design[units]
    effects = np.zeros(structure.has_effect.shape)
    for j in np.flatnonzero(structure.has_effect.any(0)):
        terms = design[:, structure.has_effect[:, j]]
        fitted = np.linalg.lstsq(terms - terms.mean(0), u[:, j] - u[:, j].mean())[0]
        effects[structure.has_effect[:, j], j] = fitted
    residuals = u - design @ effects
    factor = cholesky(np.atleast_2d(np.cov(residuals.T)) * structure.linked)
    return NormalMixture.single(structure, residuals.mean(0), factor, effects)
