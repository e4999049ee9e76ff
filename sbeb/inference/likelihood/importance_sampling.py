"""Each unit's posterior and marginal likelihood, with the row model as its likelihood.

A normal is fitted to the posterior, or one to each of two modes. Fixed points under those are then
weighted by importance, which mends what is not normal. Nothing is random, so a unit's result does
not depend on the other units.

The prior is u = centre + L w, with w standard normal in its v varying entries and 0 in the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from scipy.special import logsumexp, softmax

from sbeb.arrays import Array
from sbeb.core.network import own_torch_defaults
from sbeb.inference.likelihood.normal_fit import NormalFit, fitted_normal
from sbeb.inference.likelihood.quadrature import quadrature, sigma_points
from sbeb.inference.likelihood.row_encoding import Sequences
from sbeb.inference.likelihood.row_network import RowModel

ROWS_AT_ONCE = 40_000
UNITS_AT_ONCE = 1000
OUTPUTS_AT_ONCE = 400_000  # so that they stay in the processor's cache
FIRST_PRECISION = 4.0  # over the prior's
# In SDs of m's error in a simulated unit's log likelihood. A real unit's is several times that,
# since its residuals are largest in the cells that m finds hardest.
ERRORS_ALLOWED = 8.0
NEAREST_OPPOSITE = 2.0  # in the prior's SDs, from its centre
# For a second mode to count.
APART_SDS = 3.0
LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Search:
    start: Array | None = None  # the `normals` of earlier posteriors
    is_rough: bool = False  # stop at the normals, and return their sigma points
    with_curvature: bool = False  # in the shared parameters too, where otherwise it is left at 0


FROM_NOTHING = Search()


class NormalPrior(NamedTuple):
    centres: Array  # (n, d)
    factor: Array  # (d, d) L
    shared: Array  # (d,) booleans


class Moments(NamedTuple):
    means: Array  # (..., d)
    factors: Array  # (..., d, d): triangular, with covariance = factor factor'


@dataclass(frozen=True)
class Particles:
    """The posteriors of n units, each as weights on S points."""

    mass: Array  # (n, S)
    u: Array  # (n, S, d)
    slopes: Array  # (n, S, shared): the gradient of log m in the shared parameters
    log_likelihood: Array  # (n,) the log marginal likelihood, less the encoding's constants
    curvature: Array  # (n, d, d): minus the Hessian of log m in w, about the main mode
    normals: Array  # (n, modes, d, 1 + v): in u, each one's mean and a factor of its covariance
    has_two_modes: Array  # (n,) booleans

    def moments(self) -> Moments:
        return _moments(self.mass, self.u)

    def moments_of_modes(self) -> Moments:
        """Of each normal's points, with the shapes (n, modes, ...)."""
        mass = self.mass.reshape(*self.normals.shape[:2], -1) + 1e-300
        return _moments(mass / mass.sum(2, keepdims=True), self.u.reshape(*mass.shape, -1))

    def reweighted(self, log_ratio: Array) -> Self:
        """Under another prior, whose log density at the points is higher by `log_ratio` (n, S)."""
        log_mass = np.log(np.maximum(self.mass, 1e-300)) + log_ratio
        gain = logsumexp(log_mass, axis=1)
        mass = np.exp(log_mass - gain[:, None])
        return replace(self, mass=mass, log_likelihood=self.log_likelihood + gain)


def particles_in_parts(
    model: RowModel, sequences: Sequences, prior: NormalPrior, search: Search
) -> Iterator[tuple[Array, Particles]]:
    """Places among the sequences, and their posteriors."""
    order = np.argsort(-sequences.lengths, kind="stable")
    while len(order):
        count = int(np.clip(ROWS_AT_ONCE // sequences.lengths[order[0]], 1, UNITS_AT_ONCE))
        some, order = np.split(order, [count])
        sampler = _Sampler(model, sequences, some, prior._replace(centres=prior.centres[some]))
        own = search if search.start is None else replace(search, start=search.start[some])
        yield some, sampler.particles(own)


def _moments(mass: Array, u: Array) -> Moments:
    mean = mass[..., None, :] @ u
    gaps = (u - mean) * np.sqrt(mass)[..., None]
    enough = np.concatenate([gaps, np.zeros((*u.shape[:-2], u.shape[-1], u.shape[-1]))], axis=-2)
    return Moments(mean[..., 0, :], np.asarray(np.linalg.qr(enough, "r")).mT)


class _Sampler:
    @own_torch_defaults()
    @torch.no_grad()
    def __init__(
        self, model: RowModel, sequences: Sequences, which: Array, prior: NormalPrior
    ) -> None:
        features = model.network.features(*sequences.padded(which))
        self.model = model
        self.prior = prior
        self.cells = features.cells
        self.rows = model.network.read(features)
        self.everyone = np.arange(len(which))
        self.varying = np.flatnonzero(~prior.shared)
        self.filling = np.eye(len(prior.shared))[self.varying]  # from w's varying entries to all

    def particles(self, search: Search) -> Particles:
        prior = self.prior
        fitted = self._modes(search.start)
        means = np.stack([normal.mean for normal in fitted], 1)
        precisions = np.stack([normal.precision for normal in fitted], 1)
        n, modes, v = means.shape
        whitening = np.linalg.cholesky(precisions)
        factors = np.linalg.inv(whitening)
        rule = sigma_points(v) if search.is_rough else quadrature(v)
        w = (means[:, :, None] + rule.points @ factors).reshape(n, modes * len(rule.points), v)
        log_m, gradient = self._log_m(self.everyone, w @ self.filling, bool(prior.shared.any()))

        # The points are from the even mixture of the normals.
        white = (w[:, None] - means[:, :, None]) @ whitening
        log_volumes = np.log(np.einsum("nkii->nki", whitening)).sum(2, keepdims=True)
        log_proposal = logsumexp(log_volumes - (white**2).sum(3) / 2, axis=1)
        log_mass = (log_m - (w**2).sum(2) / 2 - log_proposal).reshape(n, modes, -1)
        log_mass = log_mass + rule.log_weights
        if search.is_rough:  # so few points would be weighted very unevenly
            log_mass[:] = log_mass.mean(2, keepdims=True)
        if modes > 1:
            log_mass += self._levelling(log_m.reshape(log_mass.shape), log_mass)
        total = logsumexp(log_mass, axis=(1, 2))
        mass = np.exp(log_mass - total[:, None, None])

        main = self.everyone, mass.sum(2).argmax(1)
        between = (means[:, :1] - means[:, -1:])[:, None]
        apart = np.linalg.norm(between @ whitening, axis=(2, 3)).min(1)
        to_u = self.filling @ prior.factor.T
        normals = np.concatenate([means[:, :, None], factors], axis=2) @ to_u
        normals[:, :, 0] += prior.centres[:, None]
        return Particles(
            mass=mass.reshape(n, -1),
            u=prior.centres[:, None] + w @ to_u,
            slopes=(gradient / np.diag(prior.factor))[..., prior.shared],
            log_likelihood=total,
            curvature=self._curvature(means[main], precisions[main], search.with_curvature),
            normals=normals.mT,
            has_two_modes=(apart > APART_SDS) & (mass.sum(2).min(1) > LEAST_SHARE),
        )

    def _modes(self, earlier: Array | None) -> list[NormalFit]:
        """The first search starts at the best of some points under the prior, and the second
        opposite its end. Where two rates can swap, say, that finds the other way round.
        """
        wide = np.tile(FIRST_PRECISION * np.eye(len(self.varying)), (len(self.everyone), 1, 1))

        def with_gradient(units: Array, w: Array) -> tuple[Array, Array]:
            log_m, gradient = self._log_m(units, w @ self.filling, True)
            return log_m, gradient[..., self.varying]

        found: list[NormalFit] = []
        for k in range(self.model.modes):
            if earlier is not None and k < earlier.shape[1]:
                start = self._whitened(earlier[:, k])
            elif found:
                start = NormalFit(_opposite(found[0].mean), wide)
            else:
                start = NormalFit(self._best_points(), wide)
            found.append(fitted_normal(with_gradient, start))
        return found

    def _whitened(self, normals: Array) -> NormalFit:
        """From (n, d, 1 + v), as in `Particles.normals`."""
        inverse = np.linalg.inv(self.prior.factor)[self.varying]
        factor = inverse @ normals[:, :, 1:]
        precision = np.linalg.inv(factor @ factor.mT + 1e-10 * np.eye(len(self.varying)))
        return NormalFit((normals[:, :, 0] - self.prior.centres) @ inverse.T, precision)

    def _best_points(self) -> Array:
        """(n, v)."""
        v = len(self.varying)
        points = quadrature(v).points[:: 1 + v // 2]
        w = np.tile(points @ self.filling, (len(self.everyone), 1, 1))
        log_m, _ = self._log_m(self.everyone, w, False)
        return np.asarray(points[(log_m - (points**2).sum(1) / 2).argmax(1)])

    def _levelling(self, log_m: Array, log_mass: Array) -> Array:
        """(n, modes, 1): what raises the lower mode by up to what m's error could explain.

        Modes that the simulator cannot tell apart are then weighed by the prior, not by that error.
        """
        heights = (softmax(log_mass, axis=2) * log_m).sum(2, keepdims=True)
        cells = (~self.cells[..., 0].isnan()).sum((1, 2, 3)).numpy()[:, None, None]
        allowed = ERRORS_ALLOWED * np.sqrt(2 * cells * self.model.squared_error)
        return np.asarray(np.minimum(heights.max(1, keepdims=True) - heights, allowed))

    def _curvature(self, mean: Array, precision: Array, with_shared: bool) -> Array:
        shared = self.prior.shared
        filling = self.filling
        curvature = filling.T @ (precision - np.eye(len(filling))) @ filling
        if with_shared and shared.any():
            axes = np.eye(len(shared))[shared]
            around = (mean @ filling)[:, None] + np.r_[axes, -axes]
            _, gradient = self._log_m(self.everyone, around, True)
            ahead, behind = np.split(gradient, 2, axis=1)
            curvature[:, shared] = (behind - ahead) / 2
            curvature[:, :, shared] = curvature[:, shared].mT
        return np.asarray(curvature)

    @own_torch_defaults()
    def _log_m(self, units: Array, w: Array, with_gradient: bool) -> tuple[Array, Array]:
        """At w (m, S, d): log m (m, S), and its gradient in w, or zeros."""
        network = self.model.network
        factor = self.prior.factor
        steps = self.cells.shape[2]
        standard = network.standardised(self.prior.centres[units, None] + w @ factor.T)[:, None]
        log_m = np.zeros(w.shape[:2])
        gradient = np.zeros(w.shape)
        outputs_a_row = w.shape[1] * sum(family.outputs for family in network.encoding.families)
        rows = max(OUTPUTS_AT_ONCE // outputs_a_row, 256)
        count = max(rows // max(steps, network.architecture.width), 1)
        for first in range(0, len(units), count):
            part = slice(first, first + count)
            some = torch.from_numpy(units[part])
            at = standard[part].requires_grad_(with_gradient)
            for start in range(0, steps, rows):
                window = slice(start, start + rows)
                read = [a[:, :, window][some] for a in self.rows]
                found = network.log_likelihood(read, self.cells[:, :, window][some], at)
                log_m[part] += found.detach().numpy()[:, 0]
                if with_gradient:
                    gradient[part] += torch.autograd.grad(found.sum(), at)[0].numpy()[:, 0]
        gradient = np.nan_to_num(gradient, posinf=0, neginf=0) / network.u_sd.numpy() @ factor
        return np.nan_to_num(log_m, nan=-1e30, neginf=-1e30), gradient


def _opposite(w: Array) -> Array:
    """Not too near the centre, or a search could come to rest in the valley between two modes."""
    length = np.linalg.norm(w, axis=1, keepdims=True) + 1e-12
    return np.asarray(-w * np.maximum(NEAREST_OPPOSITE / length, 1))
