"""The posteriors of a finished fit's units, where the row model is their likelihood."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.likelihood.importance_sampling import Particles
from sbeb.inference.likelihood.information import with_slopes
from sbeb.inference.likelihood.marginal import Likelihoods
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.normals import NormalMixture, cholesky

BANDWIDTH = 0.4  # of the kernel that smooths a posterior's particles, in its own SDs


@dataclass(frozen=True)
class ParticlePosteriors:
    """Each of n is weights on S points, given a population that is taken to be known."""

    mass: Array  # (n, S)
    u: Array  # (n, S, d)
    centres: Array  # (n, d) the means
    mode_means: Array  # (n, modes, d): of each mode's points
    mode_factors: Array  # (n, modes, d, d): of their covariances
    # (n, d, P): the derivative of each mean by the population's coordinates, Cov(u, their score)
    response: Array
    log_likelihoods: Array  # (n,) marginal, under the population

    centres_are_means = True

    @classmethod
    def of(
        cls, units: Likelihoods, density: NormalMixture, normal: NormalMixture | None = None
    ) -> Self:
        """`normal` has the moments of `density`, and gives `response` its coordinates, if any."""
        places = []
        parts = []
        for some, particles in units.particles(density):
            modes = particles.moments_of_modes()
            part = cls(
                mass=particles.mass,
                u=particles.u,
                centres=particles.moments().means,
                mode_means=modes.means,
                mode_factors=modes.factors,
                response=_response(particles, modes.means, normal, units.design[some]),
                log_likelihoods=particles.log_likelihood + units.constants[some],
            )
            places.append(some)
            parts.append(vars(part).values())
        order = np.argsort(np.concatenate(places))
        return cls(*(np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)))

    def subset(self, places: Array | slice) -> Self:
        return type(self)(*(array[places] for array in vars(self).values()))

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, n, d). A point is drawn and then smoothed, in a way that keeps its mode's mean
        and covariance.
        """
        n, size = self.mass.shape
        modes = self.mode_means.shape[1]
        edges = (self.mass.cumsum(1) + np.arange(n)[:, None]).ravel()
        chosen = np.searchsorted(edges, rng.random((n, count)) * (1 - 1e-9) + np.arange(n)[:, None])
        u = self.u.reshape(len(edges), -1).take(chosen, axis=0, mode="clip")
        noise = rng.standard_normal(u.shape)
        mode = (chosen % size * modes // size)[..., None]
        for k in range(modes):
            centre = self.mode_means[:, k, None]
            kept = np.sqrt(1 - BANDWIDTH**2) * (u - centre)
            gaps = kept + BANDWIDTH * noise @ self.mode_factors[:, k].mT
            u = np.where(mode == k, centre + gaps, u)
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


def _response(
    particles: Particles, mode_means: Array, normal: NormalMixture | None, design: Array
) -> Array:
    n, size, d = particles.u.shape
    if normal is None:
        return np.zeros((n, d, 0))
    u = with_slopes(normal, particles.u, particles.slopes)
    # Within modes: a change of their weights is no shift of either.
    centres = mode_means.repeat(size // mode_means.shape[1], axis=1)
    gaps = particles.mass[..., None] * (particles.u - centres)
    response = np.zeros((n, d, normal.size))
    for j in normal.structure.varying:
        response[:, j] = normal.scores(gaps[..., j], u, design)
    return response
