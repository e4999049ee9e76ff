"""The simulator's own mean for each row, at a few parameters, as further inputs of the row model.

A network cannot work out everything that a simulator does with its inputs: a rhythm over months, a
sum over earlier doses, a difference from another row. The simulator's means show it all. Every set
of runs has the same random numbers, so most of the noise cancels between parameters.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.journal import Journal
from sbeb_mixed.likelihood.row_encoding import RowEncoding
from sbeb_mixed.likelihood.simulated_tables import simulated_table
from sbeb_mixed.spec import FitSpec

ANCHOR_SDS = 1.5  # of the training set, to either side of its mean
ROUNDS_OF_SIMULATIONS = 5  # that they may take, if each design is run once or more
MOST_RUNS = 16
MOST_COMPONENTS = 16
LEAST_SD = 0.003  # of a component that is kept, over that of the first


@dataclass(frozen=True)
class Responses:
    anchors: Array  # (A, d) the parameters. The first is the centre.
    runs: Array  # () of each design at each
    projection: Array  # (1 + F, e) from all the means to their main components
    values: Array  # (rows, e) of one table

    @classmethod
    def of(cls, spec: FitSpec, encoding: RowEncoding, u: Array, journal: Journal, rng: Rng) -> Self:
        """For the spec's table, about the training set u (B, d)."""
        steps = ANCHOR_SDS * np.diag(u.std(0))
        anchors = u.mean(0) + np.r_[np.zeros((1, len(steps))), steps, -steps]
        designs = len(np.unique(distinct_designs(spec.model.table)))
        runs = ROUNDS_OF_SIMULATIONS * spec.settings.simulations // (len(anchors) * designs)
        runs = np.clip(runs, 1, MOST_RUNS)
        means = _means(spec, encoding, anchors, int(runs), journal, rng)
        centre = means.mean(0)
        # Each change from the centre counts alike, however small, unless it is rounding error.
        sizes = np.sqrt((means**2).mean(0))
        sizes = np.where(sizes > 1e-5, sizes, np.inf)
        variances, axes = np.linalg.eigh(np.cov((means / sizes).T))
        is_kept = variances > max(LEAST_SD**2 * variances[-1], 1e-10)
        slopes = (axes / sizes[:, None])[:, is_kept][:, -MOST_COMPONENTS:]
        projection = np.vstack([-centre @ slopes, slopes])
        return cls(anchors, np.array(runs), projection, (means - centre) @ slopes)

    def for_units_of(
        self, spec: FitSpec, encoding: RowEncoding, journal: Journal, rng: Rng
    ) -> Self:
        means = _means(spec, encoding, self.anchors, int(self.runs), journal, rng)
        return replace(self, values=self.projection[0] + means @ self.projection[1:])

    def of_units(self, own: TableData, units: Array) -> Self:
        """For some `units` of its `own` table."""
        return replace(self, values=replace(own, inputs=self.values).subset(units).inputs)

    def added_to(self, table: TableData) -> TableData:
        return replace(table, inputs=np.hstack([table.inputs, self.values]))


def design_keys(table: TableData) -> list[bytes]:
    """Equal for units that have the same inputs and gaps."""
    rows = np.c_[np.nan_to_num(table.inputs, nan=-1e30), np.isnan(table.observed)]
    return [part.tobytes() for part in np.split(rows, table.starts[1:])]


def distinct_designs(table: TableData) -> Array:
    """(n,): for each unit, the first that has its design."""
    firsts: dict[bytes, int] = {}
    return np.array([firsts.setdefault(key, unit) for unit, key in enumerate(design_keys(table))])


def _means(
    spec: FitSpec, encoding: RowEncoding, anchors: Array, runs: int, journal: Journal, rng: Rng
) -> Array:
    """(rows, F): the mean of each cell's features at the centre, and its change at each anchor."""
    table = spec.model.table
    designs, which = np.unique(distinct_designs(table), return_inverse=True)
    own = table.subset(designs)
    units = np.tile(designs, runs)
    seed = rng.integers(2**63)
    means = []
    for anchor in anchors:
        common = np.random.default_rng(seed)
        with seeded_globals(common, spec.settings.threads):
            made = simulated_table(spec, np.tile(anchor, (len(units), 1)), units, journal, common)
        y = made.table.observed.reshape(runs, len(own.inputs), -1).swapaxes(0, 1)
        cells = torch.from_numpy(encoding.cells(y, own.inputs))
        each = []
        for family, codes in zip(encoding.families, cells.unbind(2), strict=True):
            features = family.features(*codes.nan_to_num().unbind(-1))
            each.append(features.where(~codes[..., :1].isnan(), torch.nan).double().nanmean(1))
        means.append(torch.cat(each, dim=1).numpy())
    changes = [mean - means[0] for mean in means[1:]]
    rows = (own.starts[which] - table.starts).repeat(table.lengths) + np.arange(len(table.inputs))
    return np.asarray(np.nan_to_num(np.hstack([means[0], *changes]))[rows])
