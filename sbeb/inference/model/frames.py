"""Converts between the user's arrays (NumPy, pandas or torch) and the NumPy used inside."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from sbeb.arrays import Array
from sbeb.errors import InputError

if TYPE_CHECKING:
    from sbeb.inference.model.bounds import Bounds


def to_numpy(values: Any, name: str) -> Array:
    """A numeric array. Integers stay integers, since inputs may be used as indices."""
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu()
        return np.asarray((values.float() if values.dtype == torch.bfloat16 else values).numpy())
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
            "index, code categories as numbers, and pad or summarise rows of unequal length."
        ) from None


def unit_rows(values: Any, name: str) -> Array:
    """A copy of `values`, checked to have one finite row per unit."""
    array = np.array(to_numpy(values, name))
    if array.ndim == 0 or array.size == 0:
        raise InputError(f"{name} must have one row per unit, but its shape is {array.shape}.")
    bad = np.flatnonzero(~np.isfinite(flat(array)).all(axis=1))
    if len(bad):
        raise InputError(
            f"{name} has NaN or infinite values in {len(bad)} of {len(array)} rows (first: row "
            f"{bad[0]}). Drop those units, or fill the gaps in the same way here and in the "
            "simulator's output."
        )
    return array


def flat(array: Array) -> Array:
    """(n, ...) -> (n, k) float64."""
    return array.reshape(len(array), -1).astype(float, copy=False)


@dataclass(frozen=True)
class Dialect:
    """The kind of array that the user's functions take and their results come in."""

    tensor_dtype: str | None = None  # None for NumPy

    def data(self, array: Array) -> Any:
        return array if self.tensor_dtype is None else torch.from_numpy(np.array(array))

    def parameters(self, z: Array, bounds: "Bounds") -> Any:
        if self.tensor_dtype is None:
            return z
        return torch.from_numpy(bounds.rounded_inside(z, self.tensor_dtype))
