"""The posteriors of a finished fit's units, where the row model is their likelihood."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.likelihood.information import with_slopes
from sbeb.inference.likelihood.marginal import Likelihoods
from sbeb.inference.population.normals import NormalMixture

BANDWIDTH = 0.4  # of the kernel that smooths a posterior's points, in its own SDs


@dataclass(frozen=True)
class UnitPosteriors:
    """Each of n is weights on S points, given the fitted population."""

    mass: Array  # (n, S)
    u: Array  # (n, S, d)
    means: Array  # (n, d)
    centres: Array  # (n, modes, d): the mean of each mode's points
    roots: Array  # (n, modes, d, d) of their covariances
    # (n, d, P): the derivative of each mean by the population's coordinates, Cov(u, their score)
    response: Array
    log_likelihoods: Array  # (n,) marginal, under the population

    @classmethod
    def of(cls, units: Likelihoods, density: NormalMixture, normal: NormalMixture | None) -> Self:
        """`normal` has the moments of `density`, and gives `response` its coordinates, if any."""
        places, parts = [], []
        for some, nodes in units.nodes(density):
            means, of_modes = nodes.moments()[0], nodes.moments_of_modes()
            response = np.zeros((*means.shape, 0 if normal is None else normal.size))
            if normal is not None:
                u, design = with_slopes(normal, nodes.u, nodes.slopes), units.design[some]
                # Within modes: a change of their weights is no shift of either.
                centres = of_modes[0].repeat(nodes.u.shape[1] // of_modes[0].shape[1], axis=1)
                gaps = nodes.mass[..., None] * (nodes.u - centres)
                for j in normal.structure.varying:
                    response[:, j] = normal.scores(gaps[..., j], u, design)
            logs = nodes.log_likelihood + units.constants[some]
            places.append(some)
            parts.append((nodes.mass, nodes.u, means, *of_modes, response, logs))
        order = np.argsort(np.concatenate(places))
        return cls(*(np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)))

    def subset(self, places: Array | slice) -> Self:
        return type(self)(*(array[places] for array in vars(self).values()))

    def sample(self, errors: Array, rng: Rng) -> Array:
        """(count, n, d): a draw for each error (count, P) of the population's estimate.

        A point is drawn and then smoothed, in a way that keeps its mode's mean and covariance.
        """
        n, count = len(self.mass), len(errors)
        edges = (self.mass.cumsum(1) + np.arange(n)[:, None]).ravel()
        chosen = np.searchsorted(edges, rng.random((n, count)) * (1 - 1e-9) + np.arange(n)[:, None])
        u = self.u.reshape(len(edges), -1).take(chosen, axis=0, mode="clip")
        modes, noise = self.centres.shape[1], rng.standard_normal(u.shape)
        mode = (chosen % self.mass.shape[1] * modes // self.mass.shape[1])[..., None]
        for k in range(modes):
            centre = self.centres[:, k, None]
            gaps = (
                np.sqrt(1 - BANDWIDTH**2) * (u - centre) + BANDWIDTH * noise @ self.roots[:, k].mT
            )
            u = np.where(mode == k, centre + gaps, u)
        return np.asarray((u + errors @ self.response.mT).swapaxes(0, 1))
