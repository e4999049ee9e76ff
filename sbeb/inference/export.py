"""A fit as ArviZ's InferenceData."""

from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.model.data import ArrayData
from sbeb.inference.model.model import Model
from sbeb.inference.model.table import TableData
from sbeb.inference.prediction import each_run, require_room
from sbeb.inference.units import Units

CHAINS = 2  # the draws are independent, but ArviZ's summary wants more than one


def inference_data(units: Units, draws: int, predictive: bool, rng: Rng) -> Any:
    try:
        import arviz
        import xarray
    except ImportError as error:
        raise ImportError(
            "to_arviz() needs ArviZ: install sbeb with its extra, [arviz]."
        ) from error

    model, data = units.model, units.model.data
    labels = np.array([u if np.isscalar(u) else str(u) for u in data.labels])
    z = units.sample(CHAINS * draws, rng)
    sampled = {"chain": np.arange(CHAINS), "draw": np.arange(draws)}

    def dataset(values: Array, dimensions: list[str], coordinates: dict[str, Any]) -> Any:
        """A variable for each observed column of a table; otherwise one, x."""
        if values.ndim > len(dimensions) + isinstance(data, TableData):
            values = values.reshape(CHAINS, draws, *values.shape[1:])
            dimensions, coordinates = [*sampled, *dimensions], sampled | coordinates
        if not isinstance(data, TableData):
            return xarray.Dataset({"x": (dimensions, values)}, coordinates)
        columns = {name: (dimensions, values[..., j]) for j, name in enumerate(data.columns)}
        return xarray.Dataset(columns, coordinates)

    coordinates = sampled | {"unit": labels, "parameter": model.names}
    posterior = {"z": (list(coordinates), z.reshape(CHAINS, draws, *z.shape[1:]))}
    groups = {"posterior": xarray.Dataset(posterior, coordinates)}
    observed, dimensions, coordinates = _observed(model, labels)
    if not isinstance(data, ArrayData) or data.is_whole:
        groups["observed_data"] = dataset(observed, dimensions, coordinates)
    if predictive:
        simulated = _predictive(model, z, observed, rng)
        groups["posterior_predictive"] = dataset(simulated, dimensions, coordinates)
    return arviz.InferenceData(**groups)


def _observed(model: Model, labels: Array) -> tuple[Array, list[str], dict[str, Any]]:
    """A table stays long, with only the rows that have an observation."""
    data = model.data
    if isinstance(data, TableData):
        kept = ~np.isnan(data.observed).all(1)
        coordinates = {
            name: ("row", x[kept])
            for name, x in zip(data.layout.inputs, data.inputs.T, strict=True)
        }
        coordinates["unit"] = ("row", labels.repeat(data.lengths)[kept])
        return data.observed[kept], ["row"], coordinates | {"row": np.arange(kept.sum())}
    observed = data.observed_of(np.arange(len(labels)))
    if observed.ndim == 2 and data.columns is not None:
        return observed, ["unit", "column"], {"unit": labels, "column": data.columns}
    own = {f"x_dim_{j}": np.arange(size) for j, size in enumerate(observed.shape[1:])}
    return observed, ["unit", *own], {"unit": labels} | own


def _predictive(model: Model, z: Array, observed: Array, rng: Rng) -> Array:
    """(draws, *observed.shape), with the same gaps."""
    data = model.data
    require_room((len(z), *observed.shape))
    x = np.full((len(z), *observed.shape), np.nan)
    if isinstance(data, TableData):
        places = np.cumsum(~np.isnan(data.observed).all(1)) - 1
    for (draw, unit), runs in each_run(model, z, rng):
        if isinstance(data, TableData):
            runs = runs.reshape(*runs.shape[:2], -1)
            run, step = np.nonzero(~np.isnan(data.padded(data.observed, unit)).all(2))
            x[draw[run], places[data.starts[unit[run]] + step]] = runs[run, step]
        else:
            x[draw, unit] = runs
    x[:, np.isnan(observed)] = np.nan
    return x
