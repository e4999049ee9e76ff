"""`fit.simulate`: a table of new units from the fitted population."""

import os
from dataclasses import replace
from typing import Any

import narwhals
import numpy as np
import pandas as pd

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, SimulationWarning, warn
from sbeb.inference.analysis.repeated_studies import repeats
from sbeb.inference.data.reading.columns import Columns, columns_of
from sbeb.inference.data.reading.grouping import units_of
from sbeb.inference.data.table_data import TableData
from sbeb.inference.state import FitState

ATTEMPTS = 20


def simulated_study(state: FitState, table: Any, rng: Rng) -> Any:
    if not state.model.data.is_table:
        raise InputError(
            "simulate() fills in a table, and this fit is of arrays. Call your simulator on "
            "fit.sample_prior(count) for new units, or fit.predict(count) for the fitted ones."
        )
    state.engine.require_code("simulate()", simulator=True)
    layout = state.model.table.layout
    wanted = replace(layout, observed=[])
    found = columns_of(table, wanted)
    data, covariates = TableData.of(units_of(found, layout, wanted))
    design = state.model.covariates.design(covariates, len(data.labels))
    model = replace(state.model, data=data, design=design)
    made = np.full(data.observed.shape, np.nan)
    pending = np.arange(len(design))
    for _ in range(ATTEMPTS):  # as in the fit, the population is where the simulator works
        u = state.population.draw(design[pending], rng)
        rows = np.isin(np.arange(len(design)), pending).repeat(data.lengths)
        made[rows] = repeats(model, u[None], pending, rng)[0]
        pending = np.flatnonzero(~replace(data, observed=made).has_observations)
        if not len(pending):
            break
    else:
        warn(f"{len(pending)} units' simulations kept failing, and are NaN.", SimulationWarning)
    values = np.empty_like(made)
    values[np.argsort(pd.factorize(found.unit)[0], kind="stable")] = made
    return _with_columns(table, found, data, dict(zip(layout.observed, values.T, strict=True)))


def _with_columns(table: Any, found: Columns, data: TableData, new: dict[str, Array]) -> Any:
    layout = data.layout
    if isinstance(table, str | os.PathLike):
        as_read = replace(data, inputs=found.inputs)
        columns = {layout.unit: found.unit, **found.covariates}
        columns |= {name: as_read.input_column(name) for name in layout.inputs}
        return pd.DataFrame(columns | new).infer_objects()
    frame = _eager(table)
    if len(found.unit) < len(frame):
        raise InputError("The table has rows that are commented out. Drop them first.")
    if isinstance(table, pd.DataFrame):
        copy = table.copy()
        titles = {str(title): title for title in table.columns}
        for name, values in new.items():
            copy[titles.get(name, name)] = values
        return copy
    backend = frame.implementation
    series = [narwhals.new_series(name, values, backend=backend) for name, values in new.items()]
    return frame.with_columns(series).to_native()


def _eager(table: Any) -> Any:
    if isinstance(table, pd.DataFrame):
        return table
    return narwhals.from_native(table).lazy().collect()
