"""Units that the fitted model did make, with posteriors found as the real units' were."""

from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.analysis import repeats as studies
from sbeb.inference.analysis.draws import Draws, FromNetwork, FromRows
from sbeb.inference.data.table_data import TableData
from sbeb.inference.model.long_form import as_table
from sbeb.inference.state import FitState


def stand_ins(state: FitState, units: Array, rng: Rng) -> tuple[Array, TableData, Draws | None]:
    """Those of `units` (m,) whose stand-in ran, and the stand-ins' data and posteriors."""
    model, q = as_table(state.model, "check()"), state.posteriors
    made = studies.repeats(model, studies.from_population(state, units, 1, rng), units, rng)[0]
    table = replace(model.table.subset(units), observed=made)
    ran = np.flatnonzero(~np.logical_and.reduceat(np.isnan(made).all(1), table.starts))
    if not len(ran):
        return units, table, None
    units, table = units[ran], table.subset(ran)
    if state.rows is not None:
        found = state.posteriors_of(
            replace(model, data=table, design=model.design[units]), state.rows
        )
        return units, table, FromRows(found, state.estimate, len(q.units))
    features = np.empty((len(units), state.job.features.shape[1]))
    for part in table.parts(np.arange(len(units))):
        features[part] = model.features(table.observed_of(part), units[part])
    kept = np.flatnonzero(np.isfinite(features).all(1))
    if not len(kept):
        return units, table, None
    return units[kept], table.subset(kept), FromNetwork(q.network, q.scaler(features[kept]), state)
