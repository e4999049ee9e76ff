"""The numbers of a visual predictive check."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, suggestion
from sbeb.model.labels import as_label
from sbeb_mixed.analysis import repeated_studies
from sbeb_mixed.analysis.bands import across
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.model.model import Model
from sbeb_mixed.state import FitState

STUDIES = 200
MOST_CELLS = 40_000  # of a study; beyond that, some of the units stand for all
FEWEST_BINS = 4
MOST_BINS = 24
CELLS_A_BIN = 25
CELLS_A_VALUE = 6  # with so many, each value of x is its own bin
MOST_GROUPS = 12
MOST_CROSSED = 24
NUMBER_GROUPS = 3  # for a number with more values than that
PERCENTILES = {"10th percentile": 0.1, "median": 0.5, "90th percentile": 0.9}
MOST_VALUES_FOR_A_MEAN = 5  # percentiles of so few values would say next to nothing


def predictive_check(
    state: FitState, x: str | None, by: str | Sequence[str] | None, rng: Rng
) -> list[dict[str, Any]]:
    """A panel for each observed column, endpoint and level of `by`. Each of its `curves` has a
    statistic of the data in bins of x, and the central 90% of that over simulated studies.
    """
    splits = _names(by)
    state.engine.require_code("A predictive check", simulator=True)
    model = as_table(state.model, "A predictive check", most_columns=1)
    order = rng.permutation(state.population.units)
    cells = model.table.lengths[order].cumsum() * len(model.table.columns)
    units = np.sort(order[: max(np.searchsorted(cells, MOST_CELLS, "right"), 4)])
    table = model.table.subset(units)
    made = []
    for some in repeated_studies.in_chunks(model, units, STUDIES):
        u = repeated_studies.from_population(state, some, STUDIES, rng)
        made.append(repeated_studies.repeats(model, u, some, rng))
    y = np.concatenate([table.observed[None], np.concatenate(made, axis=1)])
    endpoint = model.table.endpoint if x != model.table.endpoint else None
    splits = [name for name in splits if name != endpoint]
    if x is None:
        x = across(table, None) or _first_varied(table, [*splits, endpoint])
    along = table.steps + 1.0 if x is None else _column(model, units, x, "x")
    groups = _crossed([_groups(_column(model, units, name, "by"), name) for name in splits])
    panels = []
    for j, column in enumerate(table.columns):
        for quantity, own in table.endpoint_rows(endpoint).items():
            measured = own & ~np.isnan(y[0, :, j])
            only_mean = len(np.unique(y[0, measured, j])) <= MOST_VALUES_FOR_A_MEAN
            for title, members in groups.items():
                rows = members & measured & ~np.asarray(pd.isna(along))
                if rows.any():
                    places, bins = _binned(along[rows])
                    panel = {
                        "title": ", ".join(filter(None, [quantity, title])),
                        "endpoint": quantity,
                        "y_name": column,
                        "x_name": x or "row of the unit",
                        "x": places,
                        "curves": _curves(y[:, rows, j], bins, only_mean),
                    }
                    panels.append(panel)
    if not panels:
        raise InputError(
            f"No observed row has a value of {' and '.join(repr(n) for n in (x, *splits) if n)}. "
            "To use a dose, add a column that has it in every row, and put that in inputs."
        )
    return panels


def _names(by: Any) -> list[str]:
    if by is None:
        return []
    names = [by] if isinstance(by, str) else by
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f"by must name an input or covariate, or be a list of such, not {by!r}.")
    return list(dict.fromkeys(names))


def _first_varied(table: TableData, other_than: list[str | None]) -> str | None:
    """Among the inputs, over the rows that have an observation."""
    seen = ~np.isnan(table.observed).all(1)
    for name in table.layout.inputs:
        if name not in other_than and pd.Series(table.input_column(name)[seen]).nunique() > 1:
            return name
    return None


def _column(model: Model, units: Array, name: str, argument: str) -> Any:
    """(rows,) of an input or a covariate: floats, or a Categorical."""
    table = model.table.subset(units)
    covariates = model.covariates
    if name in table.layout.inputs:
        stored = table.inputs[:, table.layout.inputs.index(name)]
        levels = table.layout.texts.get(name)
    elif name in covariates.levels:
        stored = covariates.column(name, model.design[units]).repeat(table.lengths)
        levels = covariates.levels[name]
    else:
        known = [*table.layout.inputs, *covariates.levels]
        raise InputError(
            f"{argument} must be one of the fit's inputs or covariates, not {name!r}."
            + (suggestion(name, known) or " It has none.")
        )
    if levels is None:
        return stored
    return pd.Categorical.from_codes(np.nan_to_num(stored, nan=-1).astype(int), pd.Index(levels))


def _crossed(splits: list[dict[str, Array]]) -> dict[str, Array]:
    """The rows of each combination of one group from each split, where there are any."""
    groups = {"": np.ones(1, bool)}
    for split in splits:
        pairs = product(groups.items(), split.items())
        crossed = {
            f"{a}, {b}".removeprefix(", "): these & those for (a, these), (b, those) in pairs
        }
        groups = {title: rows for title, rows in crossed.items() if rows.any()}
        if len(groups) > MOST_CROSSED:
            raise InputError(f"by: its columns make over {MOST_CROSSED} panels. Name fewer.")
    return groups


def _groups(values: Any, by: str) -> dict[str, Array]:
    levels = pd.Series(values).dropna().sort_values().unique()
    if len(levels) <= MOST_GROUPS:
        return {f"{by} = {as_label(level)}": np.asarray(values == level) for level in levels}
    if isinstance(values, pd.Categorical):
        raise InputError(f"by: '{by}' has {len(levels)} levels, and {MOST_GROUPS} can be drawn.")
    codes = pd.qcut(values, NUMBER_GROUPS, labels=False, duplicates="drop")
    parts = [codes == code for code in np.unique(codes[~np.isnan(codes)])]
    return {f"{by} {values[part].min():.3g} to {values[part].max():.3g}": part for part in parts}


def _binned(x: Any) -> tuple[list[Any], Array]:
    """Where each bin lies, and each row's bin. Bins have about equal counts, and split no ties."""
    codes, levels = pd.factorize(x, sort=True)
    if isinstance(x, pd.Categorical):
        return list(levels), codes
    if len(levels) > min(len(x) / CELLS_A_VALUE, MOST_BINS):
        most = int(np.clip(len(x) // CELLS_A_BIN, FEWEST_BINS, MOST_BINS))
        counts = np.bincount(codes)
        middles = (counts.cumsum() - counts / 2) / len(x)
        codes = np.unique((middles * most).astype(int)[codes], return_inverse=True)[1]
    return [float(np.median(x[codes == b])) for b in range(codes.max() + 1)], codes


def _curves(y: Array, bins: Array, only_mean: bool) -> dict[str, dict[str, list[float]]]:
    """y (1 + studies, rows) has the data first, and NaN where a run failed."""
    parts = [pd.DataFrame(y[:, bins == b].T) for b in range(bins.max() + 1)]
    found = {"mean": np.array([part.mean() for part in parts])}
    if not only_mean:
        quantiles = np.array([part.quantile(list(PERCENTILES.values())) for part in parts])
        found = dict(zip(PERCENTILES, quantiles.swapaxes(0, 1), strict=True))
    curves = {}
    for name, values in found.items():
        lower, upper = np.nanquantile(values[:, 1:], [0.05, 0.95], axis=1).tolist()
        curves[name] = {"observed": values[:, 0].tolist(), "lower": lower, "upper": upper}
    return curves
