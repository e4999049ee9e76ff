"""Draws from the starting prior, in any of the forms that users give it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.bounds import Bounds
from sbeb.model.frames import as_pandas, to_numpy
from sbeb.model.labels import by_column, column_names, is_unlabelled
from sbeb.model.parameter_names import elements, parameter_names
from sbeb.model.randomness import rng_keyword

MOST_REJECTION_BATCHES = 200
EXAMPLE_DRAWS = 23  # an unlikely number of parameters, so that a transposed shape shows
# A prior is discrete if its draws take this few values, or this few whole numbers.
FEW_VALUES = 20
FEW_WHOLE_NUMBERS = 100
TRACE = 1e-6


def raw_draws(prior: Any, count: int, rng: Rng) -> Any:
    if isinstance(prior, Mapping | list | tuple):
        return _independent(prior, count, rng)
    if hasattr(prior, "rvs"):
        # A univariate SciPy distribution with vector arguments needs their shape in `size`.
        shape = np.shape(prior.support()[0]) if hasattr(prior, "support") else ()
        return prior.rvs(size=(count, *shape) if shape else count, random_state=rng)
    if hasattr(prior, "sample"):
        return prior.sample((count,), **rng_keyword(prior.sample, rng))
    if callable(prior):
        return as_pandas(prior(count, **rng_keyword(prior, rng)))
    raise InputError(
        "prior must be a torch distribution, a frozen SciPy distribution, a function from a "
        "count to (count, d) draws, or a dict or list of one of those for each parameter, not "
        f"{type(prior).__name__}.",
        argument="prior",
    )


def described(prior: Any, names: Any, rng: Rng) -> tuple[Array, list[str]]:
    """A few draws, and the parameters' names. Draws that come as a DataFrame can give them."""
    raw = raw_draws(prior, EXAMPLE_DRAWS, rng)
    if names is None and hasattr(raw, "columns") and not is_unlabelled(raw.columns):
        names = column_names(raw)
    example = _checked(raw, EXAMPLE_DRAWS)
    return example, parameter_names(prior, names, example.shape[1])


def _independent(parts: Any, count: int, rng: Rng) -> Array:
    if isinstance(parts, Mapping):
        named = elements(parts)
    else:
        named = {f"z{j}": part for j, part in enumerate(parts)}
    if not named:
        raise InputError(
            "prior is empty. Give a distribution for each parameter.", argument="prior"
        )
    columns = []
    for name, part in named.items():
        try:
            column = draws(part, count, rng)
        except InputError as error:
            raise InputError(f"The prior of '{name}': {error}", argument="prior") from None
        if column.shape[1] != 1:
            raise InputError(
                f"The prior of '{name}' has {column.shape[1]} dimensions. In a dict or list, each "
                "distribution must have one. For a vector, give a list of them under its name.",
                argument="prior",
            )
        columns.append(column)
    return np.hstack(columns)


def draws(prior: Any, count: int, rng: Rng, names: list[str] | None = None) -> Array:
    """(count, d) float64."""
    raw = by_column(raw_draws(prior, count, rng), names, "The prior's output", "names is")
    return _checked(raw, count)


def _checked(raw: Any, count: int) -> Array:
    z = to_numpy(raw, "The prior's output", argument="prior").astype(float)
    if z.ndim not in (1, 2) or len(z) != count or z.size == 0:
        raise InputError(
            f"Asked for {count} draws, the prior returned shape {z.shape}. "
            f"It must return ({count}, d), one row of parameters per draw.",
            argument="prior",
        )
    if not np.isfinite(z).all():
        raise InputError(
            "The prior returned NaN or infinite draws. Check its arguments.", argument="prior"
        )
    return z.reshape(count, -1)


def starting_draws(prior: Any, bounds: Bounds, names: list[str], count: int, rng: Rng) -> Array:
    """(count, d) draws inside `bounds`, checked to be fit for a network to learn from."""
    z = draws_inside(prior, bounds, names, count, rng)
    _require_continuous(z, names)
    return z


def draws_of_fixed_prior(
    prior: Any, bounds: Bounds, names: list[str], count: int, rng: Rng
) -> Array:
    """As `starting_draws`, for a prior that is never updated, which may be discrete.

    A constant gets a trace of noise, or training would do nothing but shrink that parameter's SD.
    """
    z = draws_inside(prior, bounds, names, count, rng)
    for j in np.flatnonzero(np.ptp(z, axis=0) == 0):
        z[:, j] += rng.normal(0, TRACE * (abs(z[0, j]) or 1), count)
    return z


def draws_inside(prior: Any, bounds: Bounds, names: list[str], count: int, rng: Rng) -> Array:
    """(count, d) draws of the prior cut to `bounds`, by a limited amount of rejection."""
    kept: list[Array] = []
    for _ in range(MOST_REJECTION_BATCHES):
        z = draws(prior, count, rng, names)
        kept.append(z[bounds.contain(z)])
        if sum(map(len, kept)) >= count:
            return np.concatenate(kept)[:count]
    raise InputError(
        f"Only {sum(map(len, kept))} of {MOST_REJECTION_BATCHES * count} draws from the prior "
        "are inside bounds. Start from a prior that lies inside them.",
        argument="prior",
    )


def _require_continuous(z: Array, names: list[str]) -> None:
    constant = np.flatnonzero(np.ptp(z, axis=0) == 0)
    if len(constant):
        raise InputError(
            f"Under the prior, parameter {constant[0]} does not vary, so nothing can be learned of "
            f"it. Widen the prior of '{names[constant[0]]}', or make that value a constant inside "
            "the simulator.",
            argument="prior",
        )
    for name, column in zip(names, z.T, strict=True):
        values = np.unique(column)
        few = FEW_WHOLE_NUMBERS if (values == values.round()).all() else FEW_VALUES
        if len(values) <= min(few, len(z) / 2):
            raise InputError(
                f"The prior of '{name}' is discrete, with {len(values)} values, and sbeb learns "
                "continuous parameters only. Give it a continuous prior, and round it or cut it at "
                "a threshold inside the simulator: for 0 or 1, a normal prior and `z > 0`.",
                argument="prior",
            )
