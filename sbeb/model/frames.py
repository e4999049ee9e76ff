"""Converts between the user's arrays (NumPy, DataFrames or torch) and the NumPy used inside."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError

FILL_THE_GAPS = "Drop those units, or fill the gaps"
SUMMARY_REMEDY = "It gets missing data as NaN, and must pass over them, as numpy.nanmean does"


def is_tensor(values: Any) -> bool:
    """Without importing torch, which a worker with a NumPy simulator need not wait for."""
    return "torch" in sys.modules and isinstance(values, sys.modules["torch"].Tensor)


def as_pandas(values: Any) -> Any:
    """Another library's DataFrame or Series as pandas'. Anything else is left as it is."""
    if isinstance(values, dict):
        return {key: as_pandas(column) for key, column in values.items()}
    if type(values).__module__.partition(".")[0] in ("builtins", "numpy", "pandas", "torch"):
        return values
    import narwhals
    import pandas as pd

    def series(column: Any) -> Any:
        # Not by way of Arrow, which Polars may be installed without.
        is_plain = column.dtype.is_numeric() or column.dtype == narwhals.Datetime
        cells = column.to_numpy() if is_plain else column.to_list()
        if isinstance(column.dtype, narwhals.Enum):
            cells = pd.Categorical(cells, list(column.dtype.categories))
        elif column.dtype == narwhals.Categorical:
            cells = pd.Categorical(cells)
        return pd.Series(cells, name=column.name or None)

    found = narwhals.from_native(values, allow_series=True, pass_through=True)
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    if isinstance(found, narwhals.DataFrame):
        return pd.DataFrame({name: series(found[name]) for name in found.columns})
    return series(found) if isinstance(found, narwhals.Series) else values


def to_numpy(values: Any, name: str, argument: str | None = None) -> Array:
    """A numeric array. Integers stay integers, since inputs may be used as indices.

    An error calls the values `name`, and carries `argument`.
    """
    if is_tensor(values):
        values = values.detach().cpu()
        if values.dtype == sys.modules["torch"].bfloat16:  # NumPy has no such type
            values = values.float()
        return np.asarray(values.numpy())
    values = as_pandas(values)
    try:
        array = np.asarray(values)
        if np.ma.is_masked(values):
            array = np.ma.filled(values.astype(float), np.nan)
        if array.dtype.kind == "O" and hasattr(values, "to_numpy"):
            array = values.to_numpy(dtype=float, na_value=np.nan)
        if values is None or array.dtype.kind in "cmM":
            raise TypeError(f"found {'None' if values is None else array.dtype}")
        return array if array.dtype.kind in "biuf" else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a rectangular array of real numbers ({error}). Move names to the "
            "index, code categories as numbers, and give units of unequal length to "
            "sbeb.fit_table.",
            argument=argument,
        ) from None


def unit_rows(values: Any, name: str, gaps: bool = False, remedy: str = FILL_THE_GAPS) -> Array:
    """A copy of `values`, checked to have one row per unit: finite, but for NaN if `gaps`.

    `remedy` says what to do about values that are not finite, where no `gaps` are allowed.
    """
    array = np.array(to_numpy(values, name))
    if array.ndim == 0 or array.size == 0:
        raise InputError(f"{name} must have one row per unit, but its shape is {array.shape}.")

    def refuse(bad: Any, fault: str, advice: str) -> None:
        if bad.any():
            raise InputError(
                f"{name} has {fault} in {bad.sum()} of {len(array)} rows (first: row "
                f"{bad.argmax()}). {advice}."
            )

    cells = flat(array)
    if gaps:
        refuse(np.isinf(cells).any(1), "infinite values", "Write NaN for what is missing")
        refuse(np.isnan(cells).all(1), "nothing but NaN", "Drop the units with no observation")
    else:
        refuse(~np.isfinite(cells).all(1), "NaN or infinite values", remedy)
    return array


def flat(array: Array) -> Array:
    """(n, ...) -> (n, k) float64."""
    return array.reshape(len(array), -1).astype(float, copy=False)


@dataclass(frozen=True)
class ArrayType:
    """The kind of array that the user's functions take and their results come in."""

    tensor_dtype: str | None = None  # None for NumPy

    def of(self, values: Any) -> Any:
        """A NumPy array as that kind. Anything else, such as a table's rows, is left as it is."""
        if self.tensor_dtype is None or not isinstance(values, np.ndarray):
            return values
        import torch

        return torch.from_numpy(np.array(values))
