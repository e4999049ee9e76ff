"""What a finished fit asks of its row model."""

from dataclasses import dataclass, replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.errors import OutlierWarning, warn
from sbeb.inference.data.table_data import TableData
from sbeb.inference.engine import Engine, UnitBatch
from sbeb.inference.journal import NO_JOURNAL
from sbeb.inference.likelihood.importance_sampling import Search
from sbeb.inference.likelihood.marginal import Evaluation, Likelihoods
from sbeb.inference.likelihood.new_designs import row_model_for
from sbeb.inference.likelihood.row_network import RowModel
from sbeb.inference.likelihood.simulated_tables import affordable, simulated_table
from sbeb.inference.likelihood.unit_posteriors import JointPosteriors, ParticlePosteriors
from sbeb.inference.model.model import Model
from sbeb.inference.population.kinds import ExplicitPopulation, Population
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.randomness import limited_threads


@dataclass(frozen=True)
class LikelihoodEngine(Engine):
    row_model: RowModel

    has_likelihood = True
    calibration_remedy = "more rounds"

    @property
    def kind(self) -> str:
        return "rows"

    @property
    def description(self) -> str:
        return "row model"

    def fitted(self, units: Array) -> UnitBatch:
        return self.read(self.job.model.table.subset(units), units)

    def new(self, model: Model, population: Population) -> UnitBatch:
        self.warn_of_far_units(model, self.is_far(self.scale(model.observed_features())))
        self.warn_of_impossible_values(model)
        row_model = row_model_for(model, self.job, self.row_model, density_of(population))
        kept = np.arange(len(model.design))
        return RowBatch(kept, model.design, row_model, model.table, self.job.settings.threads)

    def read(self, table: TableData, units: Array) -> UnitBatch:
        kept = np.flatnonzero(table.has_observations)
        if len(kept) < len(units):
            table = table.subset(kept)
        design = self.job.model.design[units[kept]]
        return RowBatch(kept, design, self.row_model, table, self.job.settings.threads)

    def simulate(self, u: Array, units: Array, rng: Rng) -> UnitBatch:
        return self.read(simulated_table(self.job, u, units, NO_JOURNAL, rng).table, units)

    def simulate_like(self, simulations: Simulations, rng: Rng) -> UnitBatch:
        some = rng.permutation(len(simulations.u))[: self.affordable(len(simulations.u)) // 2]
        batch = self.simulate(simulations.u[some], simulations.units[some], rng)
        return replace(batch, kept=some[batch.kept])

    def affordable(self, count: int) -> int:
        return affordable(self.job, count)

    def warn_of_impossible_values(self, model: Model) -> None:
        table = model.table
        encoding = self.row_model.network.encoding
        cells = np.argwhere(encoding.impossible(table.observed, table.inputs))
        if not len(cells):
            return
        row, column = cells[0]
        warn(
            f"{len(cells)} observed values are of a kind that the simulator never made (first: "
            f"'{table.columns[column]}' is {table.observed[row, column]:g} in "
            f"{table.place_of(row)}). If that is a code for a missing value, leave the cell empty. "
            "If it is real, the simulator must be able to make it.",
            OutlierWarning,
        )


@dataclass(frozen=True)
class RowBatch(UnitBatch):
    row_model: RowModel
    table: TableData
    threads: int

    def posteriors(self, population: Population) -> JointPosteriors:
        estimate = population.estimate
        with limited_threads(self.threads):
            given = ParticlePosteriors.of(self._units(), density_of(population), estimate.normal)
        return JointPosteriors(given, estimate, len(population.units))

    def working_posteriors(self, population: Population) -> ParticlePosteriors:
        structure = population.structure
        all_vary = replace(structure, shared=np.zeros_like(structure.shared))
        density = replace(density_of(population), structure=all_vary)
        return ParticlePosteriors.of(self._units(), density)

    def scores(self, normal: NormalMixture) -> Array:
        return Evaluation.of(self._units(), normal, Search(is_rough=True)).scores

    def _units(self) -> Likelihoods:
        return Likelihoods.of(self.row_model, self.table, self.design)


def density_of(population: Population) -> NormalMixture:
    """This engine's populations all have one."""
    assert isinstance(population, ExplicitPopulation)
    return population.density
