"""The row model as a table's likelihood: between the table, the row model and a population."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from sbeb.arrays import Array, Rng
from sbeb.inference.data.table_data import TableData
from sbeb.inference.likelihood import information as likelihood
from sbeb.inference.likelihood.importance_sampling import FROM_NOTHING, Nodes, Search, posteriors
from sbeb.inference.likelihood.row_encoding import Sequences
from sbeb.inference.likelihood.row_network import RowNetwork
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.score import MarginalScore


@dataclass(frozen=True)
class Likelihoods:
    """Of the n units of a table, real or simulated."""

    network: RowNetwork
    sequences: Sequences
    design: Array  # (n, q)
    constants: Array  # (n,) what the network leaves out of each log likelihood

    @classmethod
    def of(cls, network: RowNetwork, table: TableData, design: Array) -> Self:
        coding = network.coding
        cells = coding.cells(table.observed[:, None], table.inputs)
        sequences = Sequences(coding.inputs(table.inputs), table.starts, table.lengths, cells)
        constants = np.add.reduceat(coding.constants(table.observed, table.inputs), table.starts)
        return cls(network, sequences, design, constants)

    def nodes(
        self, density: NormalMixture, search: Search = FROM_NOTHING
    ) -> Iterator[tuple[Array, Nodes]]:
        """Places among the units, and their posteriors under the population `density`."""
        normal = density.merged()
        prior = (
            normal.means + self.design @ normal.effects,
            normal.roots[0],
            normal.structure.shared,
        )
        for some, nodes in posteriors(self.network, self.sequences, *prior, search):
            if len(density.weights) > 1:
                given = nodes.u, self.design[some]
                each, one = (p.log_joint(p.whitened(*given)) for p in (density, normal))
                nodes = nodes.reweighted(logsumexp(each, axis=0) - one[0])
            yield some, nodes


@dataclass(frozen=True)
class Evaluation:
    """What n units say under one population."""

    scores: Array  # (n, P), in the population's own coordinates
    moment_scores: Array  # the same for its mean and covariance, which differ for a mixture
    information: Array  # of one unit on those moments, by the curvature of the likelihoods
    means: Array  # (n, d) of the posteriors
    roots: Array  # (n, d, d) of their covariances
    normals: Array  # for a later search to start from
    log_likelihood: float  # the units' mean

    @classmethod
    def of(cls, units: Likelihoods, density: NormalMixture, search: Search) -> Self:
        normal, n, d = density.merged(), len(units.design), density.means.shape[1]
        own, merged = np.empty((n, density.size)), np.empty((n, normal.size))
        means, roots, total = np.empty((n, d)), np.empty((n, d, d)), np.zeros((normal.size,) * 2)
        normals = np.empty((n, units.network.modes, d, 1 + len(normal.structure.varying)))
        logs = units.constants.copy()
        for some, nodes in units.nodes(density, search):
            logs[some] += nodes.log_likelihood
            u, design = likelihood.with_slopes(density, nodes.u, nodes.slopes), units.design[some]
            merged[some] = normal.scores(nodes.mass, u, design)
            is_normal = len(density.weights) == 1
            own[some] = merged[some] if is_normal else density.scores(nodes.mass, u, design)
            (means[some], roots[some]), normals[some] = nodes.moments(), nodes.normals
            if search.with_curvature:
                total += likelihood.information(normal, nodes.curvature, design)
        information = likelihood.positive(total) / n
        return cls(own, merged, information, means, roots, normals, float(logs.mean()))

    def for_a_step(self, simulations: int) -> MarginalScore:
        """As if the row model, which learned from this many simulations, were exact."""
        t, is_normal = self.scores, self.scores.shape == self.moment_scores.shape
        information = self.information if is_normal else t.T @ t / len(t)
        return MarginalScore.of_exact(t, information, simulations)

    def for_errors(self, simulations: int) -> MarginalScore:
        return MarginalScore.of_exact(self.moment_scores, self.information, simulations)

    def draw(self, places: Array, rng: Rng, widening: float) -> Array:
        """(B, d): from the normals that have the moments of those units' posteriors."""
        noise = widening * rng.standard_normal((len(places), self.means.shape[1], 1))
        return np.asarray(self.means[places] + (self.roots[places] @ noise)[..., 0])
