"""The user's simulator and summary, behind one checked NumPy interface."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.covariates import Covariates
from sbeb.inference.model.frames import Dialect, flat, to_numpy
from sbeb.inference.model.randomness import rng_keyword

BATCHING_HINT = (
    "The simulator must take a batch z of shape (B, d) and return one row per row of z. "
    "If yours takes one parameter vector at a time, pass sbeb.batched(simulator)."
)


def batched(simulator: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a simulator of one parameter vector (d,) into one of a batch (B, d).

    >>> batched(lambda z: [z[0] + z[1]])(np.array([[1, 2], [3, 4]])).tolist()
    [[3], [7]]
    """

    def simulate_rows(z: Any, *inputs: Any, rng: Rng | None = None) -> Array:
        keyword = rng_keyword(simulator, rng or np.random.default_rng())
        rows = [simulator(*row, **keyword) for row in zip(z, *inputs, strict=True)]
        return np.stack([to_numpy(row, "The simulator's output") for row in rows])

    return simulate_rows


@dataclass
class Model:
    """Maps parameters to data, and data to the features that the network sees."""

    simulator: Callable[..., Any] | None
    summary: Callable[..., Any] | None
    bounds: Bounds
    dialect: Dialect
    unit_shape: tuple[int, ...]
    inputs: Array | None  # (n, ...) of the observed units
    names: list[str]  # of the parameters
    covariates: Covariates
    design: Array  # (n, q) the observed units' standardised covariates

    def simulate(self, u: Array, units: Array, rng: Rng) -> Array:
        """Features (B, k) of free parameters u (B, d), under the inputs of `units` (B,).

        A failed simulation's row is NaN.
        """
        z, inputs = self.bounds.to_natural(u), None if self.inputs is None else self.inputs[units]
        x = self._run(z, inputs, rng)
        valid = np.isfinite(flat(x)).all(axis=1)
        if not valid.any():
            return np.full((len(z), 1), np.nan)
        if valid.all():
            return self.features(x, inputs, self.design[units])
        known = None if inputs is None else inputs[valid]
        good = self.features(x[valid], known, self.design[units[valid]])
        features = np.full((len(z), good.shape[1]), np.nan)
        features[valid] = good
        return features

    def features(self, x: Array, inputs: Array | None, design: Array) -> Array:
        """(B, k): the summary of x and the inputs, or both side by side; then the covariates."""
        given = [x] if inputs is None else [x, inputs]
        if self.summary is None:
            return np.hstack([*map(flat, given), design])
        summary = to_numpy(self.summary(*map(self.dialect.data, given)), "The summary's output")
        if summary.shape[:1] != (len(x),):
            raise InputError(
                f"summary must return one row per unit: given {len(x)} units, it returned "
                f"shape {summary.shape}."
            )
        return np.hstack([flat(summary), design])

    def _run(self, z: Array, inputs: Array | None, rng: Rng) -> Array:
        assert self.simulator is not None
        # Copies, because a simulator may write to its arguments.
        arguments = [self.dialect.parameters(z.copy(), self.bounds)]
        if inputs is not None:
            arguments.append(self.dialect.data(inputs.copy()))
        keyword = rng_keyword(self.simulator, rng)
        try:
            with torch.no_grad():
                output = self.simulator(*arguments, **keyword)
        except Exception as error:
            if self._takes_one_vector([argument[0] for argument in arguments], keyword):
                raise InputError(
                    f"The simulator is not batched: it failed on z of shape {z.shape} ({error}) "
                    f"and ran on a single vector. {BATCHING_HINT}"
                ) from error
            error.add_note(
                f"sbeb called the simulator on z of shape {z.shape}"
                f"{'' if inputs is None else f' and inputs of shape {inputs.shape}'}. The learned "
                "prior may leave the starting prior's support: pass bounds=(low, high) if some "
                "parameter values are not allowed."
            )
            if self.dialect.tensor_dtype is not None:
                error.add_note("observed is a tensor, so the simulator was given tensors.")
            raise
        return self._checked(to_numpy(output, "The simulator's output"), z)

    def _takes_one_vector(self, row: list[Any], keyword: dict[str, Rng]) -> bool:
        """Whether the simulator fails on a batch of copies of a row that it can run alone."""
        assert self.simulator is not None

        def runs(arguments: list[Any]) -> bool:
            try:
                self.simulator(*arguments, **keyword)  # type: ignore[misc]
            except Exception:
                return False
            return True

        return runs(row) and not runs([part[None][[0] * (len(row[0]) + 11)] for part in row])

    def _checked(self, x: Array, z: Array) -> Array:
        expected = (len(z), *self.unit_shape)
        if x.shape[:1] != expected[:1]:
            raise InputError(
                f"Given z of shape {z.shape}, the simulator returned shape {x.shape}, not "
                f"{expected}. {BATCHING_HINT}"
            )
        if [size for size in x.shape if size != 1] != [size for size in expected if size != 1]:
            raise InputError(
                f"The simulator returns shape {x.shape[1:]} for a unit, but a row of observed "
                f"has shape {self.unit_shape}. They must match, with units along the first axis "
                "of observed: transpose it, or apply the same summary to both."
            )
        return x.reshape(expected)
