"""The parameters' names, and the arguments that refer to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError


def parameter_names(prior: Any, names: Any, dimension: int) -> list[str]:
    if isinstance(prior, Mapping):
        if names is not None and as_list(names) != list(prior):
            raise InputError(f"names is {names}, but the keys of prior are {list(prior)}.")
        names = list(prior)
    names = [f"z{j}" for j in range(dimension)] if names is None else as_list(names)
    if len(names) != dimension:
        raise InputError(f"There are {len(names)} names for the prior's {dimension} parameters.")
    for name in names:
        if not isinstance(name, str) or not name or names.count(name) > 1:
            raise InputError(f"Each parameter needs a name of its own, as text, not {name!r}.")
    return [str(name) for name in names]


def position(key: Any, names: list[str], argument: str) -> int:
    """Of the parameter with this name or position."""
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        if -len(names) <= key < len(names):
            return int(key) % len(names)
        raise InputError(
            f"{argument}: there is no parameter {key}; they are 0 to {len(names) - 1}."
        )
    if not isinstance(key, str) or key not in names:
        raise InputError(f"{argument}: unknown parameter {key!r}. The parameters are {names}.")
    return names.index(key)


def shared_mask(shared: Any, names: list[str]) -> Array:
    """(d,) booleans."""
    return np.isin(range(len(names)), [position(key, names, "shared") for key in as_list(shared)])


def as_list(keys: Any) -> list[Any]:
    if keys is None:
        return []
    return [keys] if isinstance(keys, str) or not hasattr(keys, "__iter__") else list(keys)
