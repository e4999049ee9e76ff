"""The parameters' names, and the arguments that refer to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError, InputWarning, warn
from sbeb.inference.model.covariates import Covariates


def parameter_names(prior: Any, names: Any, dimension: int) -> list[str]:
    if isinstance(prior, Mapping):
        if names is not None and _listed(names) != list(prior):
            raise InputError(f"names is {names}, but the keys of prior are {list(prior)}.")
        names = list(prior)
    names = [f"z{j}" for j in range(dimension)] if names is None else _listed(names)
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
    return np.isin(range(len(names)), [position(key, names, "shared") for key in _listed(shared)])


def effects_mask(effects: Any, names: list[str], shared: Array, covariates: Covariates) -> Array:
    """(q, d) booleans: which term acts on which parameter."""
    terms = covariates.terms
    if effects is None:
        if terms and shared.all():
            raise InputError("Every parameter is shared, so the covariates have none to act on.")
        return np.tile(~shared, (len(terms), 1))
    if not isinstance(effects, Mapping):
        raise InputError(
            f"effects must map a parameter to its covariates, as in {{'{names[0]}': ['age']}}, "
            f"not {effects!r}."
        )
    acts = np.zeros((len(terms), len(names)), bool)
    for key, columns in effects.items():
        j = position(key, names, "effects")
        for column in map(str, _listed(columns)):
            if shared[j]:
                raise InputError(
                    f"effects: '{names[j]}' is shared, so '{column}' cannot act on it. Take it "
                    "out of one of the two."
                )
            if column not in covariates.levels and column not in terms:
                known = f"They are {list(covariates.levels)}." if terms else "Pass covariates=."
                raise InputError(f"effects: '{column}' is not one of the covariates. {known}")
            own = covariates.terms_in(column) if column in covariates.levels else [column]
            acts[np.isin(terms, own), j] = True
    for column in covariates.levels:
        if not acts[np.isin(terms, covariates.terms_in(column))].any():
            warn(f"The covariate '{column}' does nothing, as effects omits it.", InputWarning)
    return acts


def _listed(keys: Any) -> list[Any]:
    if keys is None:
        return []
    return [keys] if isinstance(keys, str) or not hasattr(keys, "__iter__") else list(keys)
