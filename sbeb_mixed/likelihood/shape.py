"""The row model's shape: chosen from replicates, and enlarged where it fails its test."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.journal import Journal
from sbeb_mixed.likelihood.families.atoms import Atoms
from sbeb_mixed.likelihood.families.categorical import Categorical
from sbeb_mixed.likelihood.families.logistic_mixture import LogisticMixture
from sbeb_mixed.likelihood.families.measurement import Measurement
from sbeb_mixed.likelihood.replicates import Dependence, Replicates, cells_of, dependence
from sbeb_mixed.likelihood.residual_test import ResidualMisfit
from sbeb_mixed.likelihood.responses import Responses
from sbeb_mixed.likelihood.row_encoding import RowEncoding
from sbeb_mixed.likelihood.row_network import Architecture
from sbeb_mixed.likelihood.simulated_tables import simulated_table
from sbeb_mixed.spec import FitSpec

REPLICATED_UNITS = (6, 16)
REPLICATES = 80
WIDTH = 32
HEAD = 16  # of a series: a filter mixes the past and the parameters in more than a product
LARGE_DEPTH = 4
# The faults that call for a larger model, in the units of `ResidualMisfit`.
LARGE_SQUARED_ERROR = 0.05
LARGE_MISSED_SHARE = 0.15
LARGE_COST = 0.001
LARGE_SHAPE_COST = 0.004  # a scale that is still rough gives the residuals heavy tails


class UnlearnableError(Exception):
    """No row model can be learned: most runs fail, or they have no noise."""


@dataclass(frozen=True)
class Shape:
    encoding: RowEncoding
    responses: Responses | None
    groups: list[Replicates]
    is_large: bool = False  # twice as wide, and deeper

    @classmethod
    def from_replicates(
        cls, spec: FitSpec, u: Array, units: Array, journal: Journal, rng: Rng
    ) -> Self:
        """Of `units` (G,) at u (G, d)."""
        groups = _replicates(spec, u, units, journal, rng)
        encoding = RowEncoding.of(spec.model.table, groups, dependence(groups, rng), rng)
        return cls(encoding, None, groups)

    def architecture(self, dimension: int) -> Architecture:
        families = self.encoding.families
        is_series = self.encoding.across_rows
        width = 2 * WIDTH if self.is_large else WIDTH
        # The odds of each of a choice's levels may need every parameter in a way of their own.
        levels = max(len(f.levels) if isinstance(f, Categorical) else 1 for f in families)
        rank = max(width, 2 * dimension, min(levels * dimension, 2 * WIDTH))
        depth = LARGE_DEPTH if self.is_large else 2
        head = HEAD if is_series else 0
        return Architecture(width, rank, is_series, depth=depth, head=head)

    def designs(self, table: TableData) -> TableData:
        return table if self.responses is None else self.responses.added_to(table)

    def informed(
        self, misfit: ResidualMisfit, spec: FitSpec, u: Array, journal: Journal, rng: Rng
    ) -> Self:
        """With what it lacks of earlier rows, or of the simulator's means; or else itself.
        u (B, d) is what it was trained on.
        """
        table = spec.model.table
        shape = self
        if misfit.dependence > LARGE_COST and not self.encoding.across_rows:
            depends = Dependence(True, bool(self.encoding.within_rows or table.lengths.max() > 1))
            shape = replace(shape, encoding=RowEncoding.of(table, self.groups, depends, rng))
        misses = (
            misfit.squared_error > LARGE_SQUARED_ERROR or misfit.missed.max() > LARGE_MISSED_SHARE
        )
        if misses and self.responses is None and spec.budget is None:  # the rounds need all of one
            shape = replace(shape, responses=Responses.of(spec, shape.encoding, u, journal, rng))
        if shape is self:
            return self
        return replace(shape, encoding=shape.encoding.reading(shape.designs(table)))

    def enlarged(self, misfit: ResidualMisfit, table: TableData, rng: Rng) -> Self:
        """With a mixture or a larger network, for faults that training has left; or else itself."""
        encoding = self._with_mixtures(misfit.shapes > LARGE_SHAPE_COST, table, rng)
        is_large = self.is_large or misfit.squared_error > LARGE_SQUARED_ERROR
        if encoding is self.encoding and is_large == self.is_large:
            return self
        return replace(self, encoding=encoding, is_large=is_large)

    def _with_mixtures(self, is_misshapen: Array, table: TableData, rng: Rng) -> RowEncoding:
        """A choice has every shape already."""
        encoding = self.encoding
        families = list(encoding.families)
        for part in np.flatnonzero(is_misshapen):
            column = encoding.order[part]
            family = families[part]
            if isinstance(family, Categorical | Atoms | LogisticMixture):
                continue
            if isinstance(family, Measurement):
                families[part] = LogisticMixture(**family.shared_fields())
                continue
            data = table.observed[~np.isnan(table.observed[:, column]), column]
            families[part] = LogisticMixture.suiting(
                cells_of(self.groups, column, [], [], data), rng
            )
        return encoding if families == encoding.families else replace(encoding, families=families)


def units_to_replicate(spec: FitSpec, units: Array, rng: Rng) -> Array:
    """Some of `units`, of every kind. Every other one is as unlike those before it as can be, in
    its inputs, its covariates, its length and the columns that it has. The rest are random.
    """
    table = spec.model.table
    inputs, _ = table.described_inputs()
    has = np.add.reduceat(~np.isnan(table.observed), table.starts) > 0
    kinds = np.column_stack([inputs, spec.model.design, np.log(table.lengths), has])[units]
    kinds = (kinds - kinds.mean(0)) / (np.ptp(kinds, axis=0) + 1e-300)
    count = np.clip(spec.settings.simulations // REPLICATES, *REPLICATED_UNITS)
    chosen = list(np.resize(rng.permutation(len(units)), count))
    for place in range(1, count, 2):
        chosen[place] = np.abs(kinds[:, None] - kinds[chosen[:place]]).max(2).min(1).argmax()
    lacking = np.flatnonzero(has[units].any(0) & ~has[units[chosen]].any(0))
    return np.asarray(units[[*chosen, *has[units][:, lacking].argmax(0)]])


def _replicates(
    spec: FitSpec, u: Array, units: Array, journal: Journal, rng: Rng
) -> list[Replicates]:
    table = spec.model.table
    made = simulated_table(
        spec, u.repeat(REPLICATES, axis=0), units.repeat(REPLICATES), journal, rng
    )
    valid = made.valid.reshape(len(units), REPLICATES)
    usable = np.flatnonzero(2 * valid.sum(1) > REPLICATES)
    groups = []
    for g in usable:
        runs = g * REPLICATES + np.flatnonzero(valid[g])[: valid[usable].sum(1).min()]
        y = made.table.subset(runs).observed.reshape(len(runs), table.lengths[units[g]], -1)
        groups.append(Replicates.of(y, table.subset(units[[g]]).inputs, rng))
    covered = np.any([~np.isnan(group.y).all((0, 1)) for group in groups], axis=0)
    if not groups or (covered != ~np.isnan(table.observed).all(0)).any():
        raise UnlearnableError
    if not any((np.ptp(group.y, axis=0) > 0).any() for group in groups):
        raise UnlearnableError
    return groups
