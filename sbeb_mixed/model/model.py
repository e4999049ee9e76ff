"""The user's side, behind one NumPy interface: parameters to data, and data to features."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model import starting_prior
from sbeb.model.bounds import Bounds
from sbeb.model.frames import (
    SUMMARY_REMEDY,
    ArrayType,
    flat,
    is_tensor,
    to_numpy,
    unit_rows,
)
from sbeb.model.settings import Settings
from sbeb_mixed.data.covariates import Covariates
from sbeb_mixed.data.interface import Data, Inputs
from sbeb_mixed.data.rows import Rows
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.call import Batch
from sbeb_mixed.model.simulator import Simulator
from sbeb_mixed.settings import ResolvedSettings


class Encoder(Protocol):
    def __call__(self, x: Array, inputs: Array, units: Array) -> Array:
        """Data with gaps (B, ...), and the inputs (B, ...) of `units` (B,) -> (B, k)."""


@dataclass(frozen=True)
class Model:
    simulator: Simulator | None  # a loaded fit has these two only if they were given back
    summary: Callable[..., Any] | None
    is_summarised: bool
    bounds: Bounds
    array_type: ArrayType
    data: Data
    names: list[str]  # of the parameters
    covariates: Covariates
    design: Array  # (n, q) the units' standardised covariates
    encoder: Encoder | None = None  # for gaps and tables, where there is no summary

    @classmethod
    def checked(
        cls,
        simulator: Any,
        prior: Any,
        data: Data,
        settings: Settings,
        rng: Rng,
        *,
        bounds: Any = None,
        names: Any = None,
        covariates: Any = None,
        summary: Callable[..., Any] | None = None,
        dtype: Any = None,
    ) -> Self:
        """From arguments as `sbeb.fit` takes them, and the `dtype` of data that were a tensor."""
        terms, design = Covariates.of(covariates, len(data.labels))
        example, names = starting_prior.described(prior, names, rng)
        bounds = Bounds.named(bounds, names, example)
        array_type = _array_type(prior, dtype, rng)
        resolved = ResolvedSettings.of(settings, len(names))
        return cls(
            simulator=Simulator.of(simulator, names, bounds, array_type, data, resolved),
            summary=summary,
            is_summarised=summary is not None,
            bounds=bounds,
            array_type=array_type,
            data=data,
            names=names,
            covariates=terms,
            design=design,
        )

    @property
    def runner(self) -> Simulator:
        """The simulator, for work that cannot do without it."""
        if self.simulator is None:
            raise InputError("This needs the simulator. Use sbeb.load(path, simulator=...).")
        return self.simulator

    @property
    def needs_encoder(self) -> bool:
        return self.data.is_table and not self.is_summarised

    def simulate(self, u: Array, units: Array, rng: Rng) -> Array:
        """Features (B, k) of free parameters u (B, d), under the inputs and gaps of `units` (B,).

        A failed simulation's row is NaN.
        """
        return self.simulate_natural(self.bounds.to_natural(u), units, rng)

    def simulate_natural(self, z: Array, units: Array, rng: Rng) -> Array:
        """The same, of parameters z (B, d) as the simulator takes them."""
        found = []
        for part, x in self.runs(z, units, rng):
            x, valid = self.with_gaps(x, units[part])
            self.data.require_padding_ignored(x, units[part], valid)
            if valid.any():
                found.append((part[valid], self.features(x[valid], units[part[valid]])))
        return _gathered(found, len(z))

    @property
    def table(self) -> TableData:
        assert isinstance(self.data, TableData)
        return self.data

    def simulate_rows(self, u: Array, units: Array, rng: Rng) -> Array:
        """For a table, in place of features: (rows, k), one run's after another."""
        lengths = self.table.lengths[units]
        starts = lengths.cumsum() - lengths
        rows = np.empty((lengths.sum(), len(self.table.columns)))
        for part, x in self.runs(self.bounds.to_natural(u), units, rng):
            x, valid = self.with_gaps(x, units[part])
            self.data.require_padding_ignored(x, units[part], valid)
            x = np.where(valid[:, None, None], x.reshape(*x.shape[:2], -1), np.nan)
            run, step = np.nonzero(np.arange(x.shape[1]) < lengths[part, None])
            rows[starts[part[run]] + step] = x[run, step]
        return rows

    def runs(self, z: Array, units: Array, rng: Rng) -> Iterator[tuple[Array, Array]]:
        """Places in `units`, with the simulator's own output for them."""
        for part in self.data.parts(units):
            yield part, self.runner(self.batch(z[part], units[part]), rng)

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
        features = _gathered(found, len(units))
        return unit_rows(features, "The summary of observed", remedy=SUMMARY_REMEDY)

    def features(self, x: Array, units: Array) -> Array:
        """(B, k): the summary or encoding of x and the inputs, or both; then the covariates."""
        inputs = self.data.inputs_of(units)
        design = self.design[units]
        if self.summary is not None:
            return np.hstack([self._summarised(self.summary, x, inputs), design])
        known = np.zeros((len(x), 0)) if inputs is None else inputs
        known = known.values if isinstance(known, Rows) else known
        if self.encoder is not None:
            return np.hstack([self.encoder(x, known, units), design])
        return np.hstack([flat(x), flat(known), design])

    def without_covariates(self, features: Array) -> Array:
        return features[:, : features.shape[1] - self.design.shape[1]]

    def embedded_shape(self, features: Array) -> tuple[int, ...]:
        """What an embedding gets of one unit: its summary, or its data."""
        if self.is_summarised:
            return self.without_covariates(features).shape[1:]
        return self.data.unit_shape or (1,)

    def _summarised(self, function: Callable[..., Any], x: Array, inputs: Inputs) -> Array:
        given = map(self.array_type.of, [x] if inputs is None else [x, inputs])
        summary = to_numpy(function(*given), "The summary's output")
        if summary.shape[:1] != (len(x),):
            raise InputError(
                f"summary must return one row per unit: given {len(x)} units, it returned "
                f"shape {summary.shape}."
            )
        return flat(summary)


def _array_type(prior: Any, dtype: Any, rng: Rng) -> ArrayType:
    """Tensors have the prior's precision if that makes them, and else the data's `dtype`."""
    if dtype is None:
        return ArrayType()
    draws = starting_prior.raw_draws(prior, 2, rng)
    is_double = "float64" in str(draws.dtype if is_tensor(draws) else dtype)
    return ArrayType("float64" if is_double else "float32")


def _gathered(found: list[tuple[Array, Array]], count: int) -> Array:
    """(count, k) from places and their rows, and NaN elsewhere."""
    if len(found) == 1:
        ((places, rows),) = found
        if len(places) == count:
            return rows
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
