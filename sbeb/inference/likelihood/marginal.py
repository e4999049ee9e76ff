"""The row model as a table's likelihood: what its units say under a population."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from sbeb.arrays import Array, Rng
from sbeb.inference.data.table_data import TableData
from sbeb.inference.likelihood.importance_sampling import (
    FROM_NOTHING,
    NormalPrior,
    Particles,
    Search,
    particles_in_parts,
)
from sbeb.inference.likelihood.information import information, positive, with_slopes
from sbeb.inference.likelihood.row_encoding import Sequences
from sbeb.inference.likelihood.row_network import RowModel
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.score import MarginalScore


@dataclass(frozen=True)
class Likelihoods:
    """Of the n units of a table, real or simulated."""

    model: RowModel
    sequences: Sequences
    design: Array  # (n, q)
    constants: Array  # (n,) what the network leaves out of each log likelihood

    @classmethod
    def of(cls, model: RowModel, table: TableData, design: Array) -> Self:
        encoding = model.network.encoding
        cells = encoding.cells(table.observed[:, None], table.inputs)
        sequences = Sequences(encoding.inputs(table.inputs), table.starts, table.lengths, cells)
        constants = np.add.reduceat(encoding.constants(table.observed, table.inputs), table.starts)
        return cls(model, sequences, design, constants)

    def particles(
        self, density: NormalMixture, search: Search = FROM_NOTHING
    ) -> Iterator[tuple[Array, Particles]]:
        """Places among the units, and their posteriors under the population `density`."""
        normal = density.merged()
        centres = normal.means + self.design @ normal.effects
        prior = NormalPrior(centres, normal.factors[0], normal.structure.shared)
        for some, particles in particles_in_parts(self.model, self.sequences, prior, search):
            if not density.is_normal:
                each = density.log_joint(density.whitened(particles.u, self.design[some]))
                one = normal.log_joint(normal.whitened(particles.u, self.design[some]))
                particles = particles.reweighted(logsumexp(each, axis=0) - one[0])
            yield some, particles


@dataclass(frozen=True)
class Evaluation:
    """What n units say under one population."""

    scores: Array  # (n, P), in the population's own coordinates
    moment_scores: Array  # the same for its mean and covariance, which differ for a mixture
    information: Array  # of one unit on those moments, by the curvature of the likelihoods
    means: Array  # (n, d) of the posteriors
    factors: Array  # (n, d, d) of their covariances
    normals: Array  # for a later search to start from
    log_likelihood: float  # the units' mean

    @classmethod
    def of(cls, units: Likelihoods, density: NormalMixture, search: Search) -> Self:
        normal = density.merged()
        n = len(units.design)
        d = density.means.shape[1]
        scores = np.empty((n, density.size))
        moment_scores = np.empty((n, normal.size))
        total = np.zeros((normal.size, normal.size))
        means = np.empty((n, d))
        factors = np.empty((n, d, d))
        normals = np.empty((n, units.model.modes, d, 1 + len(normal.structure.varying)))
        logs = units.constants.copy()
        for some, particles in units.particles(density, search):
            design = units.design[some]
            u = with_slopes(density, particles.u, particles.slopes)
            moment_scores[some] = normal.scores(particles.mass, u, design)
            if density.is_normal:
                scores[some] = moment_scores[some]
            else:
                scores[some] = density.scores(particles.mass, u, design)
            if search.with_curvature:
                total += information(normal, particles.curvature, design)
            means[some], factors[some] = particles.moments()
            normals[some] = particles.normals
            logs[some] += particles.log_likelihood
        mean_information = positive(total) / n
        return cls(
            scores, moment_scores, mean_information, means, factors, normals, float(logs.mean())
        )

    def for_a_step(self, simulations: int) -> MarginalScore:
        """As if the row model, which learned from this many simulations, were exact."""
        t = self.scores
        is_normal = t.shape == self.moment_scores.shape
        information = self.information if is_normal else t.T @ t / len(t)
        return MarginalScore.of_exact(t, information, simulations)

    def for_errors(self, simulations: int) -> MarginalScore:
        return MarginalScore.of_exact(self.moment_scores, self.information, simulations)

    def draw(self, places: Array, rng: Rng, widening: float) -> Array:
        """(B, d): from the normals that have the moments of those units' posteriors."""
        noise = widening * rng.standard_normal((len(places), self.means.shape[1], 1))
        return np.asarray(self.means[places] + (self.factors[places] @ noise)[..., 0])

    def averaged_posteriors(self, density: NormalMixture) -> tuple[Array, Array]:
        """Their mean and SD (d,). A shared parameter has its working SD in `density`."""
        variances = self.means.var(0) + (self.factors**2).sum(2).mean(0)
        variances = np.where(density.structure.shared, density.variances, variances)
        return self.means.mean(0), np.sqrt(variances) + 1e-300
