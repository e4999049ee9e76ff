"""What a finished fit asks of its row model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.errors import SimulationWarning, warn
from sbeb.model.randomness import limited_threads
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.engine import Engine, LikelihoodFault, UnitBatch, UnitPosteriors
from sbeb_mixed.journal import NO_JOURNAL
from sbeb_mixed.likelihood.ascent import Ascent
from sbeb_mixed.likelihood.effort import simulations_a_round
from sbeb_mixed.likelihood.importance_sampling import particles_of
from sbeb_mixed.likelihood.marginal import MarginalLikelihood
from sbeb_mixed.likelihood.modes import find_modes
from sbeb_mixed.likelihood.new_designs import row_model_for
from sbeb_mixed.likelihood.residual_test import misfit_of
from sbeb_mixed.likelihood.row_network import RowModel
from sbeb_mixed.likelihood.simulated_tables import (
    Runs,
    affordable,
    simulated_table,
)
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.likelihood.unit_posteriors import (
    JointPosteriors,
    ParticlePosteriors,
    with_prior,
)
from sbeb_mixed.model.impossible_values import refuse
from sbeb_mixed.model.model import Model
from sbeb_mixed.population.kinds import ExplicitPopulation, Population
from sbeb_mixed.population.normals import NormalMixture

FAR_COST = 15.0  # in nats a cell, on the network's own scale: that of a normal value 5 SDs out


@dataclass(frozen=True)
class LikelihoodEngine(Engine):
    row_model: RowModel
    faults: Sequence[LikelihoodFault] = ()  # in the last round's test. A saved fit has none.

    has_likelihood = True
    calibration_remedy = "more rounds"

    @property
    def kind(self) -> str:
        return "rows"

    @property
    def description(self) -> str:
        return "row model"

    def fitted(self, units: Array) -> UnitBatch:
        return self.read(self.spec.model.table.subset(units), units)

    def new(self, model: Model, population: Population) -> tuple[UnitPosteriors, Array]:
        self.require_known_values(model)
        row_model = row_model_for(model, self.spec, self.row_model, density_of(population))
        kept = np.arange(len(model.design))
        table = row_model.designs(model.table)
        batch = RowBatch(kept, model.design, row_model, table, self.spec.settings.threads)
        posteriors = batch.posteriors(population)
        return posteriors, batch.are_far(posteriors)

    def read(self, table: TableData, units: Array) -> UnitBatch:
        designs = self.row_model.designs(self.spec.model.table).subset(units)
        table = replace(designs, observed=table.observed)
        kept = np.flatnonzero(table.has_observations)
        if len(kept) < len(units):
            table = table.subset(kept)
        design = self.spec.model.design[units[kept]]
        return RowBatch(kept, design, self.row_model, table, self.spec.settings.threads)

    def simulate(self, u: Array, units: Array, rng: Rng) -> UnitBatch:
        return self.read(simulated_table(self.spec, u, units, NO_JOURNAL, rng).table, units)

    def simulate_like(self, simulations: Simulations, rng: Rng) -> UnitBatch:
        some = rng.permutation(len(simulations.u))[: self.affordable(len(simulations.u)) // 2]
        batch = self.simulate(simulations.u[some], simulations.units[some], rng)
        return replace(batch, kept=some[batch.kept])

    def affordable(self, count: int) -> int:
        return affordable(self.spec, count)

    def test_likelihood(
        self, population: Population, count: int, rng: Rng
    ) -> list[LikelihoodFault]:
        spec = self.spec
        count = min(count, simulations_a_round(spec))
        ascent = Ascent.start(spec, density_of(population), population.units, 1, rng)
        draws = ascent.training_draws(count, rng)
        runs, _ = Runs.at(spec, draws.u, draws.units, count, NO_JOURNAL, rng)
        runs = runs.read_in(self.row_model.designs(spec.model.table))
        return misfit_of(self.row_model.network, runs, draws.z).faults(spec.model.names)

    def warn_of_faults(self) -> None:
        for fault in self.faults:
            warn(fault.message, SimulationWarning)

    def doubtful_cells(self, model: Model) -> Array:
        """(rows, k) booleans: those with a value of a kind that the replicates lacked."""
        table = model.table
        return self.row_model.network.encoding.impossible(table.observed, table.inputs)

    def require_known_values(self, model: Model) -> None:
        """Of new units. Such a value of the fitted ones was found to be merely rare."""
        is_unknown = self.doubtful_cells(model)
        rare = np.where(
            self.doubtful_cells(self.spec.model), self.spec.model.table.observed, np.nan
        )
        for j, values in enumerate(rare.T):
            is_unknown[:, j] &= ~np.isin(model.table.observed[:, j], values)
        refuse(model, is_unknown, "never made that in the fit")


@dataclass(frozen=True)
class RowBatch(UnitBatch):
    row_model: RowModel
    table: TableData
    threads: int

    def posteriors(self, population: Population) -> JointPosteriors:
        estimate = population.estimate
        density = density_of(population)
        model = self.row_model
        with limited_threads(self.threads):
            units = self._units()
            given = ParticlePosteriors.of(
                units, density, model.starts, estimate.normal, score_bias=model.score_bias
            )
        return JointPosteriors(given, with_prior(estimate), len(population.units))

    def are_far(self, posteriors: JointPosteriors) -> Array:
        """(m,) booleans. A unit that lies beyond the simulations is either held at their edge,
        where the likelihood turns flat, or gets next to no likelihood anywhere.
        """
        network = self.row_model.network
        table = self.table
        varying = posteriors.estimate.normal.structure.varying
        is_at_edge = network.is_beyond(posteriors.centres)[:, varying].any(1)
        constants = network.encoding.constants(table.observed, table.inputs)
        logs = posteriors.log_likelihoods - np.add.reduceat(constants, table.starts)
        cells = np.add.reduceat((~np.isnan(table.observed)).sum(1), table.starts)
        return np.asarray(is_at_edge | (logs < -FAR_COST * (cells + 1)))

    def working_posteriors(self, population: Population) -> ParticlePosteriors:
        structure = population.structure
        all_vary = replace(structure, shared=np.zeros_like(structure.shared))
        density = replace(density_of(population), structure=all_vary)
        return ParticlePosteriors.of(self._units(), density, self.row_model.starts)

    def scores(self, normal: NormalMixture) -> Array:
        units = self._units()
        particles = particles_of(units, normal, find_modes(units, normal, 1), is_fine=False)
        return MarginalLikelihood(units, normal, particles)(np.zeros(normal.size)).scores

    def _units(self) -> UnitLikelihoods:
        model = self.row_model
        return UnitLikelihoods(model.network, self.table, self.design, model.doubt)


def density_of(population: Population) -> NormalMixture:
    """This engine's populations all have one."""
    assert isinstance(population, ExplicitPopulation)
    return population.density
