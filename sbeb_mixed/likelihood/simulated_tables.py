"""Simulations in this engine's form: whole rows, with no features."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.journal import Journal
from sbeb_mixed.likelihood.row_encoding import RowEncoding, Sequences
from sbeb_mixed.spec import FitSpec

ROWS_FOR_EACH_ROUND = 10_000  # so that a short fit has short tests
FEWEST_SIMULATIONS = 100


class SimulatedTable(NamedTuple):
    table: TableData  # a unit for each of B runs. One that failed is all NaN.
    valid: Array  # (B,) booleans

    def that_ran(self, round_: int, u: Array, units: Array) -> Simulations:
        """The parameters and units of the valid runs. Raises `FitError` if they are too few."""
        no_features = np.where(self.valid, 0, np.nan)[:, None]
        return Simulations.without_failures(round_, u, no_features, units)


def simulated_table(
    spec: FitSpec, u: Array, units: Array, journal: Journal, rng: Rng
) -> SimulatedTable:
    """One run at each of u (B, d), under the inputs and gaps of `units` (B,)."""
    observed = journal.recording(spec.model.simulate_rows)(u, units, rng)
    table = replace(spec.model.table.subset(units), observed=observed)
    return SimulatedTable(table, table.has_observations)


def affordable(spec: FitSpec, wanted: int) -> int:
    """How many simulations to find the posteriors of. Long units take longer, and say more."""
    rows = ROWS_FOR_EACH_ROUND * spec.settings.rounds
    return int(min(wanted, max(rows / spec.model.table.lengths.mean(), FEWEST_SIMULATIONS)))


@dataclass(frozen=True)
class Runs:
    """R runs of each of G designs. The runs 0 and 1 have the same parameters, as 2 and 3 do."""

    u: Array  # (G, R, d)
    units: Array  # (G,) the fitted units whose designs they have
    designs: TableData  # of those G
    y: Array  # (their rows, R, k), NaN where a run failed or was not made

    @classmethod
    def at(
        cls, spec: FitSpec, u: Array, units: Array, count: int, journal: Journal, rng: Rng
    ) -> tuple[Self, SimulatedTable]:
        """Only the first `count` runs are made."""
        runs = u.shape[1]
        flat = u.reshape(-1, u.shape[2])[:count]
        made = simulated_table(spec, flat, units.repeat(runs)[:count], journal, rng)
        designs = spec.model.table.subset(units)
        lengths = designs.lengths.repeat(runs)
        firsts = (lengths.cumsum() - lengths).reshape(-1, runs)
        rows = firsts.repeat(designs.lengths, 0) + designs.steps[:, None]
        observed = made.table.observed
        y = np.vstack([observed, np.nan * observed[:1]]).take(rows, axis=0, mode="clip")
        return cls(u, units, designs, y), made

    def read_in(self, table: TableData) -> Self:
        """With the inputs of `table`, which has the fitted units."""
        return replace(self, designs=table.subset(self.units))

    def subset(self, places: Array) -> Self:
        designs = self.designs.subset(places)
        moves = (self.designs.starts[places] - designs.starts).repeat(designs.lengths)
        y = self.y[moves + np.arange(len(moves))]
        return type(self)(self.u[places], self.units[places], designs, y)

    def sequences(self, encoding: RowEncoding, inputs: Array, firsts: Array) -> Sequences:
        """`inputs` are encoded, and each design's rows start at `firsts` (G,) among them."""
        cells = encoding.cells(self.y, self.designs.inputs)
        return Sequences(inputs, firsts, self.designs.lengths, cells)
