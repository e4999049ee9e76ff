"""The parameters' names, and the arguments that refer to them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError

ELEMENT = re.compile(r"(?P<vector>.+)\[\d+\]")


def elements(prior: Mapping[Any, Any]) -> dict[Any, Any]:
    """A prior's dict, with an entry `a[0]`, `a[1]`, ... for each distribution in a list `a`."""
    pairs = []
    for name, part in prior.items():
        if not isinstance(part, list | tuple):
            pairs.append((name, part))
        elif not part:
            raise InputError(f"The prior of '{name}' is an empty list.", argument="prior")
        else:
            pairs += [(f"{name}[{j}]", element) for j, element in enumerate(part)]
    if len(dict(pairs)) < len(pairs):
        raise InputError(
            f"The prior names an element of a vector twice, among {list(prior)}.", argument="prior"
        )
    return dict(pairs)


def vectors_of(names: list[str]) -> dict[str, int | list[int]]:
    """The place of each plain parameter, and the places of each vector's elements.

    >>> vectors_of(["a", "b[0]", "b[1]"])
    {'a': 0, 'b': [1, 2]}
    """
    found: dict[str, Any] = {}
    for j, name in enumerate(names):
        element = ELEMENT.fullmatch(name)
        if element and element["vector"] not in names:
            found.setdefault(element["vector"], []).append(j)
        else:
            found[name] = j
    return found


def parameter_names(prior: Any, names: Any, dimension: int) -> list[str]:
    if isinstance(prior, Mapping):
        if names is not None and as_list(names) not in (list(prior), list(elements(prior))):
            raise InputError(f"names is {names}, but the keys of prior are {list(prior)}.")
        names = list(elements(prior))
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
            f"{argument}: there is no parameter {key}; they are 0 to {len(names) - 1}.",
            argument=argument,
        )
    if not isinstance(key, str) or key not in names:
        raise InputError(
            f"{argument}: unknown parameter {key!r}. The parameters are {names}.", argument=argument
        )
    return names.index(key)


def positions(key: Any, names: list[str], argument: str) -> list[int]:
    """As `position`, but a vector's plain name stands for all of its elements."""
    own = vectors_of(names).get(key) if isinstance(key, str) else None
    return own if isinstance(own, list) else [position(key, names, argument)]


def shared_mask(shared: Any, names: list[str]) -> Array:
    """(d,) booleans."""
    chosen = [j for key in as_list(shared) for j in positions(key, names, "shared")]
    return np.isin(range(len(names)), chosen)


def as_list(keys: Any) -> list[Any]:
    if keys is None:
        return []
    return [keys] if isinstance(keys, str) or not hasattr(keys, "__iter__") else list(keys)
