"""The user's side, behind one NumPy interface: parameters to data, and data to features."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.call import Batch, Inputs
from sbeb.inference.model.covariates import Covariates
from sbeb.inference.model.data import Data
from sbeb.inference.model.frames import Dialect, flat, to_numpy, unit_rows
from sbeb.inference.model.rows import Rows
from sbeb.inference.model.simulator import Simulator
from sbeb.inference.model.table import TableData

FEWEST_TO_BLAME_PADDING = 30


class Encoder(Protocol):
    def __call__(self, x: Array, inputs: Array, units: Array) -> Array:
        """Data with gaps (B, ...), and the inputs (B, ...) of `units` (B,) -> (B, k)."""


@dataclass(frozen=True)
class Model:
    simulator: Simulator | None
    summary: Callable[..., Any] | None
    bounds: Bounds
    dialect: Dialect
    data: Data
    names: list[str]  # of the parameters
    covariates: Covariates
    design: Array  # (n, q) the units' standardised covariates
    encoder: Encoder | None = None  # for gaps and tables, where there is no summary

    def simulate(self, u: Array, units: Array, rng: Rng) -> Array:
        """Features (B, k) of free parameters u (B, d), under the inputs and gaps of `units` (B,).

        A failed simulation's row is NaN.
        """
        found = []
        for part, x in self.runs(self.bounds.to_natural(u), units, rng):
            x, valid = self.with_gaps(x, units[part])
            _require_padding_ignored(self.data, units[part], x.shape, valid)
            if valid.any():
                found.append((part[valid], self.features(x[valid], units[part[valid]])))
        return _gathered(found, len(u))

    def runs(self, z: Array, units: Array, rng: Rng) -> Iterator[tuple[Array, Array]]:
        """Places in `units`, with the simulator's own output for them."""
        assert self.simulator is not None
        for part in self.data.parts(units):
            yield part, self.simulator(self.batch(z[part], units[part]), rng)

    def batch(self, z: Array, units: Array) -> Batch:
        return Batch(z, self.data.inputs_of(units), self.data.observed_of(units[:1]).shape[1:])

    def with_gaps(self, x: Array, units: Array) -> tuple[Array, Array]:
        """x with NaN wherever its unit has no observation, and whether all the rest is finite."""
        gaps = np.isnan(self.data.observed_of(units))
        valid = (np.isfinite(x) | gaps).reshape(len(x), -1).all(axis=1)
        return (np.where(gaps, np.nan, x) if gaps.any() else x), np.asarray(valid)

    def observed_features(self) -> Array:
        """(n, k)."""
        units = np.arange(len(self.design))
        parts = self.data.parts(units)
        found = [(part, self.features(self.data.observed_of(part), part)) for part in parts]
        return unit_rows(_gathered(found, len(units)), "The summary of observed")

    def features(self, x: Array, units: Array) -> Array:
        """(B, k): the summary or encoding of x and the inputs, or both; then the covariates."""
        inputs, design = self.data.inputs_of(units), self.design[units]
        if self.summary is not None:
            return np.hstack([self._summarised(x, inputs), design])
        known = np.zeros((len(x), 0)) if inputs is None else inputs
        if self.encoder is not None:
            values = known.values if isinstance(known, Rows) else known
            return np.hstack([self.encoder(x, values, units), design])
        assert not isinstance(known, Rows)
        return np.hstack([flat(x), flat(known), design])

    def _summarised(self, x: Array, inputs: Inputs) -> Array:
        assert self.summary is not None
        given = [self.dialect.data(x)]
        if inputs is not None:
            given.append(inputs if isinstance(inputs, Rows) else self.dialect.data(inputs))
        summary = to_numpy(self.summary(*given), "The summary's output")
        if summary.shape[:1] != (len(x),):
            raise InputError(
                f"summary must return one row per unit: given {len(x)} units, it returned "
                f"shape {summary.shape}."
            )
        return flat(summary)


def _require_padding_ignored(
    data: Data, units: Array, shape: tuple[int, ...], valid: Array
) -> None:
    if not isinstance(data, TableData):
        return
    is_padded = data.lengths[units] < shape[1]
    if is_padded.sum() >= FEWEST_TO_BLAME_PADDING and valid.any() and not valid[is_padded].any():
        raise InputError(
            "Every simulation of a unit with padding is NaN, and only those of the longest are "
            "not. The NaN that pads rows leaks into the simulator's output, as through a mean or a "
            "sum over rows. Use numpy.nanmean and its like, or sbeb.batched."
        )


def _gathered(found: list[tuple[Array, Array]], count: int) -> Array:
    """(count, k) from places and their rows, and NaN elsewhere."""
    if len(found) == 1 and len(found[0][0]) == count:
        return found[0][1]
    sizes = sorted({rows.shape[1] for _, rows in found}) or [1]
    if len(sizes) > 1:
        raise InputError(
            f"summary returned {sizes[0]} features for some units and {sizes[-1]} for others. "
            "Their number must not depend on T."
        )
    features = np.full((count, sizes[0]), np.nan)
    for places, rows in found:
        features[places] = rows
    return features
