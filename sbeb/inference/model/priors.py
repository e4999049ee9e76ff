"""Draws from the starting prior, in any of the forms that users give it."""

from typing import Any

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.frames import to_numpy
from sbeb.inference.model.randomness import rng_keyword

MOST_REJECTION_BATCHES = 200


def raw_draws(prior: Any, count: int, rng: Rng) -> Any:
    if isinstance(prior, torch.distributions.Distribution):
        return prior.sample((count,))
    if hasattr(prior, "rvs"):
        # A univariate SciPy distribution with vector arguments needs their shape in `size`.
        shape = np.shape(prior.support()[0]) if hasattr(prior, "support") else ()
        return prior.rvs(size=(count, *shape) if shape else count, random_state=rng)
    if hasattr(prior, "sample"):
        return prior.sample((count,), **rng_keyword(prior.sample, rng))
    if callable(prior):
        return prior(count, **rng_keyword(prior, rng))
    raise InputError(
        "prior must be a torch distribution, a frozen SciPy distribution, or a function from "
        f"a count to (count, d) draws, not {type(prior).__name__}."
    )


def draws(prior: Any, count: int, rng: Rng) -> Array:
    """(count, d) float64."""
    z = to_numpy(raw_draws(prior, count, rng), "The prior's output").astype(float)
    if z.ndim not in (1, 2) or len(z) != count or z.size == 0:
        raise InputError(
            f"Asked for {count} draws, the prior returned shape {z.shape}. "
            f"It must return ({count}, d), one row of parameters per draw."
        )
    if not np.isfinite(z).all():
        raise InputError("The prior returned NaN or infinite draws. Check its arguments.")
    return z.reshape(count, -1)


def draws_inside(prior: Any, bounds: Bounds, count: int, rng: Rng) -> Array:
    """(count, d) draws of the prior cut to `bounds`, by a limited amount of rejection."""
    kept: list[Array] = []
    for _ in range(MOST_REJECTION_BATCHES):
        z = draws(prior, count, rng)
        kept.append(z[bounds.contain(z)])
        if sum(map(len, kept)) >= count:
            return _varied(np.concatenate(kept)[:count])
    raise InputError(
        f"Only {sum(map(len, kept))} of {MOST_REJECTION_BATCHES * count} draws from the prior "
        "are inside bounds. Start from a prior that lies inside them."
    )


def _varied(z: Array) -> Array:
    constant = np.flatnonzero(np.ptp(z, axis=0) == 0)
    if len(constant):
        raise InputError(
            f"Under the prior, parameter {constant[0]} does not vary, so nothing can be learned of "
            "it. Widen the prior, or make that value a constant inside the simulator."
        )
    return z
