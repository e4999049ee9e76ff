"""A weak penalty that keeps variances from 0 and infinity, and correlations from 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.population.normals import NormalMixture

# These three are multiples of a parameter's variance at the end of the warm-up.
BROAD = 3.0  # the half-Cauchy's squared scale
NARROW = 0.2  # a large covariance matrix is overfitted, so its eigenvalues are drawn to this
WIDE = 2.0  # that pull fades above this, since so wide a direction is real
COMPONENT_SDS = 2.0


class LogPrior(NamedTuple):
    value: float  # less a constant
    gradient: Array  # (P,)


@dataclass(frozen=True)
class Penalty:
    scale: Array  # (d,) the variances at the end of the warm-up
    weight: float = 1.0

    def __call__(self, density: NormalMixture) -> tuple[Array, Array]:
        """The gradient (P,) and the rough curvature (P,) of a log prior.

        For each eigenvalue v of a component's covariance, over `scale`, its
        derivative by log v is

            h(v / BROAD) / 2 + nu h(v / NARROW) / (1 + v / WIDE),  where h(v) = (1 - v) / (1 + v).

        The first term is a half-Cauchy prior on sqrt v, taken as a density of log v, so that it
        vanishes at 0 and at infinity. nu is d - 2 for a full covariance of d > 2 varying
        parameters, and otherwise 0. Both terms are bounded, so the data can always outweigh them.
        Components' means are N(the population's, COMPONENT_SDS^2 scale).
        """
        structure = density.structure
        nu = max(len(structure.varying) - 2, 0) if structure.correlated else 0
        scaled = density.factors / np.sqrt(self.scale)[:, None]
        v, axes = np.linalg.eigh(scaled.swapaxes(1, 2) @ scaled)
        force = (BROAD - v) / (BROAD + v) / 2 + nu * (NARROW - v) / (NARROW + v) / (1 + v / WIDE)
        by_entry = (axes * force[:, None]) @ axes.swapaxes(1, 2)
        gaps = density.means - density.weights @ density.means
        by_mean = np.einsum("kij,ki->kj", density.factors, -gaps / self.scale / COMPONENT_SDS**2)

        gradient = np.zeros(density.size)
        parts = density.split(gradient)
        by_share = np.sqrt(density.weights)[:, None]
        parts.means[:] = by_mean[:, structure.varying] / by_share
        parts.spreads[:] = by_entry[:, *structure.entries] * 2 / structure.entry_scales / by_share
        curvature = 1 / density.shares
        density.split(curvature).spreads[:] *= 1 + nu
        return self.weight * gradient, curvature

    def after(self, density: NormalMixture, theta: Array) -> LogPrior:
        """The same log prior, of `density` moved by theta (P,), with its gradient in theta.

        Each of its terms is a sum of multiples of log(a + v) over the eigenvalues, which is a log
        determinant.
        """
        structure = density.structure
        varying = structure.varying[:, None]
        nu = max(len(varying) - 2, 0) if structure.correlated else 0
        multiples = {
            0.0: 0.5 + nu,
            BROAD: -1.0,
            NARROW: -2 * nu * WIDE / (WIDE - NARROW),
            WIDE: nu * (WIDE + NARROW) / (WIDE - NARROW),
        }
        by_share = np.sqrt(density.weights)[:, None]
        moves = density.split(theta)
        sds = np.sqrt(self.scale[varying])
        factors = density.factors[:, varying, varying.T] / sds
        changes = density.symmetric(moves.spreads / by_share)[:, varying, varying.T]
        covariances = factors @ (np.eye(len(varying)) + changes) @ factors.mT
        value = 0.0
        by_entry = np.zeros(covariances.shape)
        for offset, multiple in multiples.items():
            shifted = covariances + offset * np.eye(len(varying))
            value += multiple * np.linalg.slogdet(shifted).logabsdet.sum()
            by_entry += multiple * factors.mT @ np.linalg.solve(shifted, factors)

        gradient = np.zeros(density.size)
        parts = density.split(gradient)
        rows, columns = np.searchsorted(structure.varying, structure.entries)
        parts.spreads[:] = by_entry[:, rows, columns] * 2 / structure.entry_scales / by_share
        if not density.is_normal:
            gaps = (density.means - density.weights @ density.means)[:, varying] / sds
            gaps += factors @ (moves.means / by_share)[..., None]
            value -= (gaps**2).sum() / 2 / COMPONENT_SDS**2
            parts.means[:] = -(factors.mT @ gaps)[..., 0] / COMPONENT_SDS**2 / by_share
        return LogPrior(self.weight * value, self.weight * gradient)
