"""The user's side, behind one NumPy interface: parameters to data, and data to features."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.data.covariates import Covariates
from sbeb.inference.data.frames import ArrayType, flat, is_tensor, to_numpy, unit_rows
from sbeb.inference.data.interface import Data
from sbeb.inference.data.rows import Rows
from sbeb.inference.data.table_data import TableData
from sbeb.inference.model import starting_prior
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.call import Batch, Call, Inputs
from sbeb.inference.model.signature import taking_z
from sbeb.inference.model.simulator import Simulator
from sbeb.inference.settings import Settings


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
        cls, simulator: Any, prior: Any, data: Data, settings: Settings, rng: Rng, **given: Any
    ) -> Self:
        """`given` has `bounds`, `names`, `covariates` and `summary`, as `sbeb.fit` takes them, and
        the `dtype` of observations that were a tensor.
        """
        terms, design = Covariates.of(given["covariates"], len(data.labels))
        example, names = starting_prior.described(prior, given["names"], rng)
        bounds, kind = Bounds.named(given["bounds"], names, example), ArrayType()
        if dtype := given.get("dtype"):  # tensors have the prior's precision, if that makes them
            draws = starting_prior.raw_draws(prior, 2, rng)
            is_double = "float64" in str(draws.dtype if is_tensor(draws) else dtype)
            kind = ArrayType("float64" if is_double else "float32")
        settings, summary = settings.resolved(len(names)), given["summary"]
        call = Call(
            taking_z(simulator, names, data.argument),
            bounds,
            kind,
            data.columns,
            settings.on_error == "drop",
            names,
        )
        runner = Simulator(call, settings)
        return cls(runner, summary, summary is not None, bounds, kind, data, names, terms, design)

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
        rows, starts = (
            np.empty((lengths.sum(), len(self.table.columns))),
            lengths.cumsum() - lengths,
        )
        for part, x in self.runs(self.bounds.to_natural(u), units, rng):
            x, valid = self.with_gaps(x, units[part])
            self.data.require_padding_ignored(x, units[part], valid)
            x = np.where(valid[:, None, None], x.reshape(*x.shape[:2], -1), np.nan)
            run, step = np.nonzero(np.arange(x.shape[1]) < lengths[part, None])
            rows[starts[part[run]] + step] = x[run, step]
        return rows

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

    def _summarised(self, x: Array, inputs: Inputs) -> Array:
        assert self.summary is not None
        given = map(self.array_type.of, [x] if inputs is None else [x, inputs])
        summary = to_numpy(self.summary(*given), "The summary's output")
        if summary.shape[:1] != (len(x),):
            raise InputError(
                f"summary must return one row per unit: given {len(x)} units, it returned "
                f"shape {summary.shape}."
            )
        return flat(summary)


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
