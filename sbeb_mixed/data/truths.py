"""An input of yes and no, as the simulator gets it: 1 and 0, which equal those words too.

NumPy says that no number equals a word, so `rows["fed"] == "yes"` would be false in silence.
"""

from typing import Any

import numpy as np

from sbeb.data.tables.numbers import TRUTHS


def _as_numbers(other: Any) -> Any:
    if isinstance(other, str):
        return TRUTHS.get(other.casefold(), np.nan)
    if isinstance(other, list | tuple) or (
        isinstance(other, np.ndarray) and other.dtype.kind in "UO"
    ):
        return np.array([_as_numbers(item) for item in other])
    return other.view(np.ndarray) if isinstance(other, Truths) else other


class Truth(np.float64):
    """One cell."""

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str) and not other:  # as text is padded
            return np.isnan(self)
        return np.float64(float(self)) == _as_numbers(other)

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def __hash__(self) -> int:
        return hash(float(self))


class Truths(np.ndarray):
    """A column, or a part of one. Whatever is computed from it is a plain array."""

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str) and not other:
            return np.isnan(self)
        return self.view(np.ndarray) == _as_numbers(other)

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return Truth(found) if isinstance(found, np.float64) else found

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.isin:
            return np.isin(*map(_as_numbers, args), **kwargs)
        return super().__array_function__(function, types, args, kwargs)

    def tolist(self) -> Any:
        return [part.tolist() if isinstance(part, Truths) else part for part in self]
