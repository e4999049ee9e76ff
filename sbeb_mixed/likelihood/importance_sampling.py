"""Each unit's posterior and marginal likelihood, with the row model as its likelihood.

Fixed points under a normal at each mode are weighted by importance, which mends what is not normal.
Where the weights are uneven, a further normal is put where the others fall short, as in incremental
mixture importance sampling (Raftery and Bao 2010). Nothing is random.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from sbeb.arrays import Array
from sbeb_mixed.likelihood.modes import ModeNormals
from sbeb_mixed.likelihood.quadrature import ROTATIONS, Rule, quadrature, rotations
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.population.normals import NormalMixture, cholesky

# A normal gets another beside it if its points' effective number is below this share of its rule's,
# and it holds at least the second share of its unit's posterior.
EVEN_ENOUGH = 0.6
WORTH_REFINING = 0.1
REFINEMENTS = 3
PAIRS_AT_ONCE = 2000
MANY_UNITS = 1000  # whose errors average out, so that a lean rule serves


@dataclass(frozen=True)
class WeightedPoints:
    """S points under each of C normals, for n units."""

    normals: ModeNormals
    u: Array  # (C, S, d)
    log_m: Array  # (C, S)
    log_volumes: Array  # (C, S): a unit's integral of f(u) is the sum of f(u) exp(log_volumes)
    log_prior: Array  # (C, S) of the population

    @property
    def owners(self) -> Array:
        return self.normals.owners

    @cached_property
    def log_likelihoods(self) -> Array:
        """(n,) marginal, less the encoding's constants."""
        each = logsumexp(self.log_m + self.log_prior + self.log_volumes, axis=1)
        return np.logaddexp.reduceat(each, self.normals.starts)

    @cached_property
    def mass(self) -> Array:
        """(C, S), which sums to 1 for each unit."""
        logs = self.log_m + self.log_prior + self.log_volumes
        return np.asarray(np.exp(logs - self.log_likelihoods[self.owners, None]))

    def summed(self, values: Array) -> Array:
        """(C, ...) -> (n, ...): over each unit's normals."""
        return np.add.reduceat(values, self.normals.starts)

    @cached_property
    def means(self) -> Array:
        """(n, d)."""
        return self.summed((self.mass[:, None] @ self.u)[:, 0])

    def averaged(self) -> tuple[Array, Array]:
        """The mean (d,) and variances (d,) of the units' posteriors together."""
        mean = self.means.mean(0)
        squares = np.einsum("cs,csd->d", self.mass, (self.u - mean) ** 2)
        return mean, squares / len(self.means)

    def draw(self, units: Array, shares: Array) -> Array:
        """Places in the flattened (C, S), at the quantiles `shares` of the points of `units`."""
        edges = self.mass.cumsum()
        return np.searchsorted(edges, units + shares * (1 - 1e-6) + 5e-7).clip(max=len(edges) - 1)


def particles_of(
    units: UnitLikelihoods, density: NormalMixture, modes: ModeNormals, is_fine: bool = True
) -> WeightedPoints:
    """Only a fine rule is refined."""
    rule = quadrature(len(density.structure.varying), is_fine, len(units) >= MANY_UNITS)
    u = _points(units, density, modes, rule)
    particles = _weighted(units, density, modes, u, units.log_m(modes.owners, u), rule)
    for _ in range(REFINEMENTS if is_fine else 0):
        further = _further_normals(particles, density.structure.varying, rule)
        if not len(further.owners):
            break
        order = np.argsort(np.r_[particles.owners, further.owners], kind="stable")
        normals = ModeNormals.joined([particles.normals, further])
        u = _points(units, density, further, rule)
        log_m = np.r_[particles.log_m, units.log_m(further.owners, u)][order]
        particles = _weighted(units, density, normals, np.r_[particles.u, u][order], log_m, rule)
    return particles


def _points(
    units: UnitLikelihoods, density: NormalMixture, normals: ModeNormals, rule: Rule
) -> Array:
    """(C, S, d)."""
    varying = density.structure.varying
    turned = normals.factors
    if len(varying) > 1:
        turned = turned @ rotations(len(varying))[units.keys[normals.owners] % ROTATIONS]
    u = np.tile(density.means[0], (len(turned), len(rule.points), 1))
    u[..., varying] = normals.means[:, None] + rule.points @ turned.mT
    return u


def _weighted(
    units: UnitLikelihoods,
    density: NormalMixture,
    normals: ModeNormals,
    u: Array,
    log_m: Array,
    rule: Rule,
) -> WeightedPoints:
    """Each point is taken to come from the sum of its unit's normals. All densities here lack the
    factor (2 pi)^(-v/2), which cancels.
    """
    varying = density.structure.varying
    own, other = normals.siblings()
    inverses = np.linalg.inv(normals.factors)
    log_heights = -np.linalg.slogdet(normals.factors).logabsdet
    each = np.empty((len(own), u.shape[1]))
    for start in range(0, len(own), PAIRS_AT_ONCE):
        part = slice(start, start + PAIRS_AT_ONCE)
        gaps = u[own[part]][..., varying] - normals.means[other[part], None]
        white = gaps @ inverses[other[part]].mT
        each[part] = log_heights[other[part], None] - np.einsum("csv,csv->cs", white, white) / 2
    log_proposal = np.logaddexp.reduceat(each, np.flatnonzero(np.diff(own, prepend=-1)))
    log_prior = density.log_density_of_varying(u, units.design[normals.owners])
    log_volumes = rule.log_weights - log_proposal + normals.reliefs[:, None]
    return WeightedPoints(normals, u, log_m, log_volumes, log_prior)


def _further_normals(particles: WeightedPoints, varying: Array, rule: Rule) -> ModeNormals:
    """For each unit, one beside the normal whose weights are most uneven, if that is too uneven.

    It has the mean of the points, weighted by their share of the estimate's variance. Its
    covariance is halfway from that normal's to their second moment about that normal's mean.
    """
    mass = particles.mass
    shares = mass.sum(1)
    squares = (mass**2).sum(1)
    even = shares**2 * np.exp(2 * rule.log_weights).sum()
    is_uneven = (EVEN_ENOUGH * squares > even) & (shares > WORTH_REFINING)
    excess = np.where(is_uneven, squares - even, 0)
    worst = np.maximum.reduceat(excess, particles.normals.starts)[particles.owners]
    chosen = np.flatnonzero(is_uneven & (excess == worst))
    parents = particles.normals.only(chosen)
    weights = mass[chosen] ** 2 / squares[chosen, None]
    gaps = particles.u[chosen][..., varying] - parents.means[:, None]
    second = (weights[..., None] * gaps).mT @ gaps
    factors = cholesky((parents.factors @ parents.factors.mT + second) / 2)
    return replace(parents, means=parents.means + (weights[:, None] @ gaps)[:, 0], factors=factors)
