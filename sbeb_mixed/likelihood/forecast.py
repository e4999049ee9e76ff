"""`fit.forecast`: a unit's rows to come, given its parameters and all of its earlier rows.

The row model is a filter: its memory holds what the rows so far say of any hidden state.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb.errors import InputError, InputWarning, warn
from sbeb.model.randomness import seeded_globals
from sbeb.notes import listed, note
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.far_units import warn_of_far_units
from sbeb_mixed.likelihood.engine import LikelihoodEngine, RowBatch, density_of
from sbeb_mixed.likelihood.new_designs import row_model_for
from sbeb_mixed.likelihood.row_network import RowNetwork
from sbeb_mixed.model.model import Model
from sbeb_mixed.state import FitState

RUNS_AT_ONCE = 20_000
AT_NO_ATOM = 1e300  # stands in a cell between the draws of its column's two parts


def table_to_forecast(state: FitState, table: Any) -> Model:
    """The fit's model, with the units of the user's `table`."""
    model = state.model
    if not model.data.is_table:
        raise InputError(
            "forecast() continues the rows of a table, and this fit is of arrays. Fit them with "
            "sbeb.fit_table, or use fit.predict(count) for whole new runs of each unit."
        )
    if not state.population.is_learned:
        raise InputError("forecast() needs a learned population, and rounds=0 learns none.")
    data, covariates = TableData.read(table, model.table.layout, may_be_empty=True)
    return replace(model, data=data, design=model.covariates.design(covariates, len(data.labels)))


def forecast(state: FitState, model: Model, count: int, rng: Rng) -> Array:
    """(count, n, T) or (count, n, T, k), for the table of `model`. `state` has a row model."""
    table = model.table
    shape = (count, len(table.lengths), *table.unit_shape)
    x = np.full((*shape[:3], len(table.columns)), np.nan)
    x[:, np.arange(shape[1]).repeat(table.lengths), table.steps] = _rows(state, model, count, rng)
    return x.reshape(shape)


def _rows(state: FitState, model: Model, count: int, rng: Rng) -> Array:
    """(count, rows, k)."""
    engine = state.engine
    assert isinstance(engine, LikelihoodEngine)
    table = model.table
    seen = ~np.isnan(table.observed).all(1)
    pasts = np.maximum.reduceat((table.steps + 1) * seen, table.starts)
    is_future = table.steps >= pasts.repeat(table.lengths)
    if not is_future.any():
        raise InputError(
            "forecast() draws the rows after each unit's last observation, and this table has "
            f"none. Add rows with the inputs filled in, and {' and '.join(table.columns)} empty."
        )
    _warn_of_omissions(table, is_future, state.model.table)
    engine.require_known_values(model)
    network = engine.row_model.network
    # With no hidden state, the simulator's own rows are exact at any inputs.
    simulates = model.simulator is not None and not network.encoding.across_rows
    whole = replace(
        model, data=replace(table, observed=np.where(is_future[:, None], 0, table.observed))
    )
    taught = model if simulates else whole
    row_model = row_model_for(taught, engine.spec, engine.row_model, density_of(state.population))
    designs = row_model.designs(table)
    units = np.arange(len(table.lengths))
    threads = engine.spec.settings.threads
    batch = RowBatch(units, model.design, row_model, designs, threads)
    posteriors = batch.posteriors(state.population)
    u = posteriors.sample(count, rng)
    is_far = batch.are_far(posteriors)
    warn_of_far_units(model, is_far)
    is_withheld = is_future & is_far.repeat(table.lengths)

    y = np.tile(table.observed, (count, 1, 1))
    with seeded_globals(rng, threads):
        if simulates:
            runs = whole.simulate_rows(u.reshape(-1, u.shape[2]), np.tile(units, count), rng)
            y[:, is_future] = runs.reshape(y.shape)[:, is_future]
            y[:, is_withheld] = np.nan
            return y
        for past in np.unique(pasts[pasts < table.lengths]):
            alike = units[(pasts == past) & (pasts < table.lengths)]
            for some in np.array_split(
                alike, min(-(-len(alike) * count // RUNS_AT_ONCE), len(alike))
            ):
                own = designs.subset(some)
                drawn = _continued(row_model.network, own, past, u[:, some].swapaxes(0, 1), rng)
                unit, step = np.nonzero(np.arange(drawn.shape[2]) < own.lengths[:, None] - past)
                y[:, table.starts[some[unit]] + past + step] = drawn[unit, :, step].swapaxes(0, 1)
    y[:, is_withheld] = np.nan
    return y


def _warn_of_omissions(table: TableData, is_future: Array, fitted: TableData) -> None:
    """Of the inputs of the rows to come, and of a fitted unit's earlier rows."""
    is_empty = np.isnan(table.inputs) & is_future[:, None] & ~np.isnan(fitted.inputs).any(0)
    for j in np.flatnonzero(is_empty.any(0)):
        warn(
            f"The input '{table.layout.inputs[j]}' is empty in a row to forecast (first: "
            f"{table.place_of(int(is_empty[:, j].argmax()))}), as it never is in the fitted table. "
            "Fill it in.",
            InputWarning,
        )
    known = set(fitted.labels)
    unseen = (table.labels[unit] for unit in np.flatnonzero(is_future[table.starts]))
    if names := [label for label in unseen if label in known]:
        note(
            f"{table.layout.unit} {listed(names)} has no observation in this table, and so is "
            "forecast as a new unit. To go on from its fitted rows, put those before the new ones."
        )


@own_torch_defaults()
@torch.no_grad()
def _continued(network: RowNetwork, table: TableData, past: int, u: Array, rng: Rng) -> Array:
    """(U, R, H, k): the rows after the first `past` of each of U units, at u (U, R, d)."""
    encoding = network.encoding
    count, runs, _ = u.shape
    k = len(table.columns)
    # A unit that is shorter than the others repeats its last row.
    rows = table.starts[:, None] + np.minimum(
        np.arange(table.lengths.max()), table.lengths[:, None] - 1
    )
    inputs = torch.from_numpy(encoding.inputs(table)[rows][:, None])
    known = encoding.cells(table.observed[:, None], table.inputs)[rows].swapaxes(1, 2)
    cells = torch.from_numpy(known[:, :, :past].copy())
    states: list[Tensor | None] = [None] * len(network.columns)
    if past:
        features = network.features(inputs[:, :, :past], cells)
        readings = [column.read(features) for column in network.columns]
        states = [None if own.state is None else own.state.expand(-1, runs, -1) for own in readings]
    shown = rows.shape[1] if encoding.keys else network.architecture.lags  # of the earlier rows
    cells = cells[:, :, -shown:].expand(-1, runs, -1, -1, -1)
    w = network.standardised(u.copy()).clamp(*network.u_range)

    drawn = []
    for step in range(past, rows.shape[1]):
        x = table.inputs[rows[:, step]].repeat(runs, axis=0)
        y = np.full((count * runs, k), np.nan)
        first = step - cells.shape[2]
        for part, (column, j) in enumerate(zip(network.columns, encoding.order, strict=True)):
            window = _with_row(cells, encoding.cells(y[:, None], x))
            features = network.features(inputs[:, :, first : step + 1], window, first)
            a, states[part] = column.read(features.part(slice(None), slice(-1, None)), states[part])
            outputs = column.outputs_of_runs(a, w).reshape(count * runs, -1).double().numpy()
            values = np.nan_to_num(column.family.sample(outputs, x, rng), nan=AT_NO_ATOM)
            y[:, j] = np.where(np.isnan(y[:, j]) | (y[:, j] == AT_NO_ATOM), values, y[:, j])
        cells = _with_row(cells, encoding.cells(y[:, None], x))[:, :, -shown:]
        drawn.append(encoding.with_fixed_columns(y, x).reshape(count, runs, k))
    return np.stack(drawn, axis=2)


def _with_row(cells: Tensor, codes: Array) -> Tensor:
    """(U, R, T, parts, 2), and one more row from (U R, 1, parts, 2)."""
    row = torch.from_numpy(codes).view(*cells.shape[:2], 1, *cells.shape[3:])
    return torch.cat([cells, row], dim=2)
