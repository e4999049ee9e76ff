"""Each unit's posterior and marginal likelihood, with the row model as its likelihood.

A normal is fitted to the posterior, or one to each of two modes. Fixed points under those are then
weighted by importance, which mends what is not normal. Nothing is random, so a unit's result does
not depend on the other units.

The prior is u = centre + root w, with w standard normal in its v varying entries and 0 in the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from scipy.special import logsumexp, softmax

from sbeb.arrays import Array
from sbeb.core.network import own_torch_defaults
from sbeb.inference.likelihood.normal_fit import Normal, fitted_normal
from sbeb.inference.likelihood.quadrature import quadrature, sigma_points
from sbeb.inference.likelihood.row_encoding import Sequences
from sbeb.inference.likelihood.row_network import RowNetwork

ROWS_AT_ONCE, UNITS_AT_ONCE = 40_000, 1000
OUTPUTS_AT_ONCE = 400_000  # so that they stay in the processor's cache
FIRST_PRECISION = 4.0  # over the prior's
# In SDs of m's error in a simulated unit's log likelihood. A real unit's is several times that,
# since its residuals are largest in the cells that m finds hardest.
ERRORS_ALLOWED = 8.0
NEAREST_OPPOSITE = 2.0  # in the prior's SDs, from its centre
APART_SDS, LEAST_SHARE = 3.0, 0.05  # for a second mode to count


@dataclass(frozen=True)
class Search:
    start: Array | None = None  # the `normals` of earlier posteriors
    is_rough: bool = False  # stop at the normals, and return their sigma points
    with_curvature: bool = False  # in the shared parameters too, where otherwise it is left at 0


FROM_NOTHING = Search()


@dataclass(frozen=True)
class Nodes:
    """The posteriors of n units, each as weights on S points."""

    mass: Array  # (n, S)
    u: Array  # (n, S, d)
    slopes: Array  # (n, S, shared): the gradient of log m in the shared parameters
    log_likelihood: Array  # (n,) the log marginal likelihood, less the coding's constants
    curvature: Array  # (n, d, d): minus the Hessian of log m in w, about the main mode
    normals: Array  # (n, modes, d, 1 + v): in u, each one's mean and a root of its covariance
    has_two_modes: Array  # (n,) booleans

    def moments(self) -> tuple[Array, Array]:
        """The means (n, d), and roots (n, d, d) of the covariances."""
        return _moments(self.mass, self.u)

    def moments_of_modes(self) -> tuple[Array, Array]:
        """The same of each normal's points, (n, modes, d) and (n, modes, d, d)."""
        mass = self.mass.reshape(*self.normals.shape[:2], -1) + 1e-300
        return _moments(mass / mass.sum(2, keepdims=True), self.u.reshape(*mass.shape, -1))

    def reweighted(self, log_ratio: Array) -> Self:
        """Under another prior, whose log density at the points is higher by `log_ratio` (n, S)."""
        log_mass = np.log(np.maximum(self.mass, 1e-300)) + log_ratio
        gain = logsumexp(log_mass, axis=1)
        mass = np.exp(log_mass - gain[:, None])
        return replace(self, mass=mass, log_likelihood=self.log_likelihood + gain)


def posteriors(
    network: RowNetwork,
    sequences: Sequences,
    centres: Array,
    root: Array,
    shared: Array,
    search: Search,
) -> Iterator[tuple[Array, Nodes]]:
    """Places among the sequences, and their posteriors."""
    order = np.argsort(-sequences.lengths, kind="stable")
    while len(order):
        count = int(np.clip(ROWS_AT_ONCE // sequences.lengths[order[0]], 1, UNITS_AT_ONCE))
        some, order = order[:count], order[count:]
        own = search if search.start is None else replace(search, start=search.start[some])
        yield some, _Units(network, sequences, some, centres[some], root, shared).nodes(own)


def _moments(mass: Array, u: Array) -> tuple[Array, Array]:
    mean = mass[..., None, :] @ u
    gaps = (u - mean) * np.sqrt(mass)[..., None]
    enough = np.concatenate([gaps, np.zeros((*u.shape[:-2], u.shape[-1], u.shape[-1]))], axis=-2)
    return mean[..., 0, :], np.asarray(np.linalg.qr(enough, "r")).mT


class _Units:
    @own_torch_defaults()
    @torch.no_grad()
    def __init__(
        self,
        network: RowNetwork,
        sequences: Sequences,
        which: Array,
        centres: Array,
        root: Array,
        shared: Array,
    ) -> None:
        features = network.features(*sequences.padded(which))
        self.network, self.cells = network, features.cells
        self.rows = [column.read(features)[0] for column in network.columns]
        self.centres, self.root, self.shared = centres, root, shared
        self.varying, self.everyone = np.flatnonzero(~shared), np.arange(len(which))
        self.filling = np.eye(len(shared))[self.varying]  # from the varying entries of w to all

    def nodes(self, search: Search) -> Nodes:
        means, precisions = (np.stack(a, 1) for a in zip(*self._modes(search.start), strict=True))
        (n, modes, v), roots = means.shape, np.linalg.cholesky(precisions)
        points, log_weights = (sigma_points if search.is_rough else quadrature)(v)
        factors = np.linalg.inv(roots)
        w = (means[:, :, None] + points @ factors).reshape(n, modes * len(points), v)
        log_m, gradient = self._log_m(self.everyone, w @ self.filling, bool(self.shared.any()))

        # The points are from the even mixture of the normals.
        white = (w[:, None] - means[:, :, None]) @ roots
        log_volumes = np.log(np.einsum("nkii->nki", roots)).sum(2, keepdims=True)
        log_proposal = logsumexp(log_volumes - (white**2).sum(3) / 2, axis=1)
        log_mass = (log_m - (w**2).sum(2) / 2 - log_proposal).reshape(n, modes, -1) + log_weights
        if search.is_rough:  # so few points would be weighted very unevenly
            log_mass[:] = log_mass.mean(2, keepdims=True)
        if modes > 1:
            log_mass += self._levelling(log_m.reshape(log_mass.shape), log_mass)
        total = logsumexp(log_mass, axis=(1, 2))
        mass = np.exp(log_mass - total[:, None, None])

        main = self.everyone, mass.sum(2).argmax(1)
        apart = np.linalg.norm((means[:, :1] - means[:, -1:])[:, None] @ roots, axis=(2, 3)).min(1)
        to_u = self.filling @ self.root.T
        normals = np.concatenate([means[:, :, None], factors], axis=2) @ to_u
        normals[:, :, 0] += self.centres[:, None]
        return Nodes(
            mass.reshape(n, -1),
            self.centres[:, None] + w @ to_u,
            (gradient / np.diag(self.root))[..., self.shared],
            total,
            self._curvature(Normal(means[main], precisions[main]), search.with_curvature),
            normals.mT,
            (apart > APART_SDS) & (mass.sum(2).min(1) > LEAST_SHARE),
        )

    def _modes(self, earlier: Array | None) -> list[Normal]:
        """The first search starts at the best of some points under the prior, and the second
        opposite its end. Where two rates can swap, say, that finds the other way round.
        """
        n, v = len(self.centres), len(self.varying)
        wide, found = np.tile(FIRST_PRECISION * np.eye(v), (n, 1, 1)), list[Normal]()

        def with_gradient(units: Array, w: Array) -> tuple[Array, Array]:
            log_m, gradient = self._log_m(units, w @ self.filling, True)
            return log_m, gradient[..., self.varying]

        for k in range(self.network.modes):
            if earlier is not None and k < earlier.shape[1]:
                inverse = np.linalg.inv(self.root)[self.varying]
                factor = inverse @ earlier[:, k, :, 1:]
                precision = np.linalg.inv(factor @ factor.mT + 1e-10 * np.eye(v))
                start = Normal((earlier[:, k, :, 0] - self.centres) @ inverse.T, precision)
            elif found:
                # Not too near, or it could come to rest in the valley between two modes.
                length = np.linalg.norm(found[0].mean, axis=1, keepdims=True) + 1e-12
                start = Normal(-found[0].mean * np.maximum(NEAREST_OPPOSITE / length, 1), wide)
            else:
                points = quadrature(v)[0][:: 1 + v // 2]
                w = np.tile(points @ self.filling, (n, 1, 1))
                logs = self._log_m(self.everyone, w, False)[0] - (points**2).sum(1) / 2
                start = Normal(points[logs.argmax(1)], wide)
            found.append(fitted_normal(with_gradient, start))
        return found

    def _levelling(self, log_m: Array, log_mass: Array) -> Array:
        """(n, modes, 1): what raises the lower mode by up to what m's error could explain.

        Modes that the simulator cannot tell apart are then weighed by the prior, not by that error.
        """
        heights = (softmax(log_mass, axis=2) * log_m).sum(2, keepdims=True)
        cells = (~self.cells[..., 0].isnan()).sum((1, 2, 3)).numpy()[:, None, None]
        allowed = ERRORS_ALLOWED * np.sqrt(2 * cells * float(self.network.squared_error))
        return np.asarray(np.minimum(heights.max(1, keepdims=True) - heights, allowed))

    def _curvature(self, normal: Normal, with_shared: bool) -> Array:
        shared, filling = self.shared, self.filling
        curvature = filling.T @ (normal.precision - np.eye(len(filling))) @ filling
        if with_shared and shared.any():
            axes = np.eye(len(shared))[shared]
            around = (normal.mean @ filling)[:, None] + np.r_[axes, -axes]
            ahead, behind = np.split(self._log_m(self.everyone, around, True)[1], 2, axis=1)
            curvature[:, shared] = (behind - ahead) / 2
            curvature[:, :, shared] = curvature[:, shared].mT
        return np.asarray(curvature)

    @own_torch_defaults()
    def _log_m(self, units: Array, w: Array, with_gradient: bool) -> tuple[Array, Array]:
        """At w (m, S, d): log m (m, S), and its gradient in w, or zeros."""
        network, steps = self.network, self.cells.shape[2]
        standard = network.standardised(self.centres[units, None] + w @ self.root.T)[:, None]
        log_m, gradient = np.zeros(w.shape[:2]), np.zeros(w.shape)
        a_row = w.shape[1] * sum(family.outputs for family in network.coding.families)
        rows = max(OUTPUTS_AT_ONCE // a_row, 256)
        count = max(rows // max(steps, network.width), 1)
        for first in range(0, len(units), count):
            part = slice(first, first + count)
            some, at = torch.from_numpy(units[part]), standard[part].requires_grad_(with_gradient)
            for start in range(0, steps, rows):
                window = slice(start, start + rows)
                read = [a[:, :, window][some] for a in self.rows]
                found = network.log_likelihood(read, self.cells[:, :, window][some], at)
                log_m[part] += found.detach().numpy()[:, 0]
                if with_gradient:
                    gradient[part] += torch.autograd.grad(found.sum(), at)[0].numpy()[:, 0]
        gradient = np.nan_to_num(gradient, posinf=0, neginf=0) / network.u_sd.numpy() @ self.root
        return np.nan_to_num(log_m, nan=-1e30, neginf=-1e30), gradient
