"""A fit as ArviZ's InferenceData."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.analysis.prediction import each_run, require_room
from sbeb_mixed.analysis.units import Units
from sbeb_mixed.data.interface import Data
from sbeb_mixed.data.table_data import TableData

CHAINS = 2  # the draws are independent, but ArviZ's summary wants more than one


def inference_data(units: Units, draws: int, predictive: bool, rng: Rng) -> Any:
    try:
        import arviz
        import xarray
    except ImportError as error:
        raise ImportError(
            "to_arviz() needs ArviZ: install sbeb with its extra, [arviz]."
        ) from error

    model = units.model
    data = model.data
    labels = _coordinate(data.labels)
    z = units.sample(CHAINS * draws, rng)
    sampled = {"chain": np.arange(CHAINS), "draw": np.arange(draws)}
    form = _long_form(data, labels) if isinstance(data, TableData) else _wide_form(data, labels)

    def dataset(values: Array, leading: dict[str, Array]) -> Any:
        dimensions = [*leading, *form.dimensions]
        variables = {name: (dimensions, values[..., j]) for j, name in enumerate(form.variables)}
        return xarray.Dataset(variables, leading | form.coordinates)

    coordinates = sampled | {"unit": labels, "parameter": model.names}
    shown = units.withheld(z)
    posterior = {"z": (list(coordinates), shown.reshape(CHAINS, draws, *z.shape[1:]))}
    groups = {"posterior": xarray.Dataset(posterior, coordinates)}
    if data.is_whole:
        groups["observed_data"] = dataset(form.observed, {})
    if predictive:
        require_room((len(z), *form.observed.shape))
        x = np.full((len(z), *form.observed.shape), np.nan)
        for (draw, unit), runs in each_run(model, z, rng):
            form.put(x, draw, unit, runs)
        x[:, np.isnan(form.observed)] = np.nan
        groups["posterior_predictive"] = dataset(x.reshape(CHAINS, draws, *x.shape[1:]), sampled)
    if int(arviz.__version__.partition(".")[0]) >= 1:
        return xarray.DataTree.from_dict(groups)
    return arviz.InferenceData(**groups)


def _coordinate(labels: Iterable[Any]) -> Array:
    """NetCDF needs numbers or text, and ArviZ finds a unit by a label that no other has.

    >>> _coordinate([7, 8]).tolist(), _coordinate([7, 8, 7]).tolist()
    ([7, 8], ['7', '8', '7 (2)'])
    """
    plain = np.array([u if np.isscalar(u) else str(u) for u in labels])
    if plain.dtype != object and len(np.unique(plain)) == len(plain):
        return plain
    seen: Counter[str] = Counter()
    texts = []
    for text in map(str, plain):
        seen[text] += 1
        texts.append(text if seen[text] == 1 else f"{text} ({seen[text]})")
    return np.array(texts)


class _Form(NamedTuple):
    observed: Array  # (*dimensions, variables)
    variables: list[str]
    dimensions: list[str]
    coordinates: dict[str, Any]
    put: Callable[[Array, Array, Array, Array], None]  # runs into x, by their draw and unit


def _long_form(data: TableData, labels: Array) -> _Form:
    """A variable for each observed column, with only the rows that have an observation."""
    kept = ~np.isnan(data.observed).all(1)
    taken = {"chain", "draw", "row", "unit"}
    variables = [_free_name(name, taken) for name in data.columns]
    columns = {_free_name(name, taken): data.input_column(name) for name in data.layout.inputs}
    columns["unit"] = labels.repeat(data.lengths)
    coordinates: dict[str, Any] = {name: ("row", x[kept]) for name, x in columns.items()}
    coordinates["row"] = np.arange(kept.sum())
    places = kept.cumsum() - 1

    def put(x: Array, draw: Array, unit: Array, runs: Array) -> None:
        run, step = np.nonzero(~np.isnan(data.padded(data.observed, unit)).all(2))
        x[draw[run], places[data.starts[unit[run]] + step]] = np.atleast_3d(runs)[run, step]

    return _Form(data.observed[kept], variables, ["row"], coordinates, put)


def _free_name(column: str, taken: set[str]) -> str:
    """One that NetCDF allows and that is not `taken`, which it then joins.

    >>> _free_name("conc mg/L", set()), _free_name("draw", {"draw"})
    ('conc mg per L', 'draw_')
    """
    name = re.sub(r"^(?=\W)", "_", column.replace("/", " per ").strip())
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _wide_form(data: Data, labels: Array) -> _Form:
    """One variable, x."""
    own: dict[str, Any] = {f"x_dim_{j}": np.arange(n) for j, n in enumerate(data.unit_shape)}
    if len(own) == 1 and data.columns is not None:
        own = {"column": data.columns}

    def put(x: Array, draw: Array, unit: Array, runs: Array) -> None:
        x[draw, unit] = runs[..., None]

    return _Form(data.observed[..., None], ["x"], ["unit", *own], {"unit": labels} | own, put)
