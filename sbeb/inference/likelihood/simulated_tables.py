"""Simulations in this engine's form: whole rows, with no features."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.inference.data.table_data import TableData
from sbeb.inference.job import Job
from sbeb.inference.journal import Journal

ROWS_FOR_EACH_ROUND = 10_000  # so that a short fit has short tests
FEWEST_SIMULATIONS = 100


class SimulatedTable(NamedTuple):
    table: TableData  # a unit for each of B runs. One that failed is all NaN.
    valid: Array  # (B,) booleans

    def that_ran(self, round_: int, u: Array, units: Array) -> Simulations:
        """The parameters and units of the valid runs. Raises `FitError` if they are too few."""
        no_features = np.where(self.valid, 0, np.nan)[:, None]
        return Simulations.without_failures(round_, u, no_features, units)


def simulated_table(job: Job, u: Array, units: Array, journal: Journal, rng: Rng) -> SimulatedTable:
    """One run at each of u (B, d), under the inputs and gaps of `units` (B,)."""
    observed = journal.recording(job.model.simulate_rows)(u, units, rng)
    table = replace(job.model.table.subset(units), observed=observed)
    return SimulatedTable(table, table.has_observations)


def affordable(job: Job, wanted: int) -> int:
    """How many simulations to find the posteriors of. Long units take longer, and say more."""
    rows = ROWS_FOR_EACH_ROUND * job.settings.rounds
    return int(min(wanted, max(rows / job.model.table.lengths.mean(), FEWEST_SIMULATIONS)))
