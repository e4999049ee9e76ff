"""New units from the fitted population: their parameters, or a whole table."""

import os
from dataclasses import replace
from typing import Any

import narwhals
import numpy as np
import pandas as pd

from sbeb.arrays import Array, Rng
from sbeb.data.tables.headers import matches
from sbeb.errors import InputError, SimulationWarning, warn
from sbeb_mixed.analysis.repeated_studies import repeats
from sbeb_mixed.data.reading.columns import Columns, columns_of
from sbeb_mixed.data.reading.grouping import units_of
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.state import FitState

ATTEMPTS = 20


def prior_draws(state: FitState, count: int, covariates: Any, rng: Rng) -> Array:
    """(count, d) on the natural scale, with the covariates of random rows, or of fitted units."""
    units = rng.choice(state.population.units, count)
    design = state.model.design[units]
    if covariates is not None:
        design = rng.choice(state.model.covariates.design(covariates, None), count)
    return state.model.bounds.to_natural(state.population.draw(design, rng, donors=units))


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
    values[np.argsort(found.units, kind="stable")] = made
    return _with_columns(table, found, data, dict(zip(layout.observed, values.T, strict=True)))


def _with_columns(table: Any, found: Columns, data: TableData, new: dict[str, Array]) -> Any:
    layout = data.layout
    if isinstance(table, str | os.PathLike):
        as_read = replace(data, inputs=found.inputs)
        columns = {layout.unit: np.array(found.labels, object)[found.units]}
        columns |= {name: np.asarray(own.for_pandas()) for name, own in found.covariates.items()}
        columns |= {name: as_read.input_column(name) for name in layout.inputs}
        return pd.DataFrame(columns | new).infer_objects()
    frame = _eager(table)
    if len(found.rows) < len(frame):
        raise InputError("The table has rows that are empty or commented out. Drop them first.")
    titles = list(frame.columns)
    names = [layout.unit, *layout.inputs, *layout.covariates, *new]
    places = matches({name: [name] for name in names}, list(map(str, titles)))
    new = {titles[places[name][0]] if name in places else name: own for name, own in new.items()}
    if isinstance(table, pd.DataFrame):
        copy = table.copy()
        for title, values in new.items():
            copy[title] = values
        return copy
    backend = frame.implementation
    series = [narwhals.new_series(title, values, backend=backend) for title, values in new.items()]
    return frame.with_columns(series).to_native()


def _eager(table: Any) -> Any:
    if isinstance(table, pd.DataFrame):
        return table
    return narwhals.from_native(table).lazy().collect()
