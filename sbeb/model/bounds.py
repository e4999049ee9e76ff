"""The map between bounded parameters z and the free parameters u that the network sees."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError, InputWarning, warn
from sbeb.model.frames import ArrayType, as_pandas
from sbeb.model.labels import is_pandas, is_unlabelled
from sbeb.model.parameter_names import positions

LARGEST_EXPONENT = 300  # so that exp does not overflow


@dataclass(frozen=True)
class Bounds:
    """u = log(z - low) - log(high - z), less the term of any infinite side; u = z if both are."""

    low: Array  # (d,)
    high: Array  # (d,)

    @classmethod
    def parse(cls, bounds: Any, dimension: int) -> Self:
        try:
            low, high = (None, None) if bounds is None else bounds
            low = _side(low, -np.inf, dimension)
            high = _side(high, np.inf, dimension)
        except (TypeError, ValueError):
            raise InputError(
                f"bounds must be (low, high), each a number or one number for each of the "
                f"{dimension} parameters, not {bounds!r}.",
                argument="bounds",
            ) from None
        if not (low < high).all():
            raise InputError(
                f"bounds must be (low, high) with low < high for every parameter; "
                f"got low={low}, high={high}.",
                argument="bounds",
            )
        return cls(low, high)

    @classmethod
    def named(cls, bounds: Any, names: list[str], draws: Array) -> Self:
        """`bounds` may also have a (low, high) for each parameter, in a list or by name.

        With two parameters, some `draws` (B, 2) of the prior help to tell which is meant.
        """
        bounds = _without_pandas(as_pandas(bounds), names)
        if isinstance(bounds, Mapping):
            return cls._of_pairs(bounds, names)
        if not _could_be_pairs(bounds, len(names)):
            return cls.parse(bounds, len(names))
        if len(names) == 2:
            return cls._pairs_or_sides(bounds, names, draws)
        return cls._of_pairs(dict(zip(names, bounds, strict=True)), names)

    @classmethod
    def _of_pairs(cls, pairs: Mapping[Any, Any], names: list[str]) -> Self:
        """A parameter that has no (low, high) among them is unbounded."""
        low = np.full(len(names), -np.inf)
        high = np.full(len(names), np.inf)
        for key, pair in pairs.items():
            places = positions(key, names, "bounds")
            try:
                own = cls.parse(pair, 1)
            except InputError:
                raise InputError(
                    f"The bounds of '{names[places[0]]}' must be (low, high) with low < high, "
                    f"not {pair!r}.",
                    argument="bounds",
                ) from None
            low[places] = own.low[0]
            high[places] = own.high[0]
        return cls(low, high)

    @classmethod
    def _pairs_or_sides(cls, bounds: Any, names: list[str], draws: Array) -> Self:
        try:
            pairs = cls._of_pairs(dict(zip(names, bounds, strict=True)), names)
        except InputError:
            return cls.parse(bounds, 2)
        try:
            sides = cls.parse(bounds, 2)
        except InputError:
            return pairs
        lead = pairs.contain(draws).sum() - sides.contain(draws).sum()
        written_as_sides = isinstance(bounds, tuple) and not isinstance(bounds[0], tuple)
        if np.array_equal(pairs.low, sides.low) or (written_as_sides and lead <= 0):
            return sides
        written_as_pairs = isinstance(bounds, list) and isinstance(bounds[0], tuple)
        taken = pairs if lead > 0 or (lead == 0 and written_as_pairs) else sides
        spelled = {n: (float(taken.low[j]), float(taken.high[j])) for j, n in enumerate(names)}
        warn(
            f"bounds={bounds!r} is ambiguous: it could be (low, high), or a pair for each "
            f"parameter. It is read as bounds={spelled}. Write it as such a dict to be sure.",
            InputWarning,
        )
        return taken

    @property
    def links(self) -> list[str]:
        """Each parameter's map to the free scale, with {} for its name."""
        return [_link(low, high) for low, high in zip(self.low, self.high, strict=True)]

    @property
    def unbounded(self) -> bool:
        return bool(np.isinf([self.low, self.high]).all())

    def contain(self, z: Array) -> Array:
        """(B, d) -> (B,) booleans."""
        return np.asarray(((z >= self.low) & (z <= self.high)).all(axis=-1))

    def moved_inside(self, z: Array) -> Array:
        """(..., d): the nearest values that are strictly inside."""
        low = np.nextafter(self.low, self.high)
        high = np.nextafter(self.high, self.low)
        return np.asarray(z.clip(low, high))

    def reflected(self, z: Array) -> Array:
        """(..., d): a value outside is mirrored at the bounds until it is strictly inside.

        >>> Bounds.parse(([0, 0], [None, 1]), 2).reflected(np.array([[-3, 1.25], [3, 2.25]]))
        array([[3.  , 0.75],
               [3.  , 0.25]])
        """
        if self.unbounded:
            return z
        outside = np.nonzero((z <= self.low) | (z >= self.high))
        values = z[outside]
        low = self.low[outside[-1]]
        high = self.high[outside[-1]]
        is_below = values <= low
        width = high - low
        excess = np.where(is_below, low - values, values - high) % (2 * width)
        depth = np.where(excess > width, 2 * width - excess, excess)
        mirrored = np.where(is_below, low + depth, high - depth)
        z = z.copy()
        z[outside] = mirrored.clip(np.nextafter(low, high), np.nextafter(high, low))
        return z

    def to_free(self, z: Array) -> Array:
        """(B, d) -> (B, d). A draw on a bound counts as the nearest draw that is inside."""
        u = np.array(z, dtype=float)
        for j, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            if np.isfinite(low) or np.isfinite(high):
                u[:, j] = _log_gap(z[:, j] - low) - _log_gap(high - z[:, j])
        return u

    def to_natural(self, u: Array) -> Array:
        """(..., d) -> (..., d), strictly inside the bounds."""
        if self.unbounded:
            return u
        z = np.empty(u.shape)
        for j, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            column = u[..., j]
            if np.isfinite(low) or np.isfinite(high):
                column = column.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT)
            if np.isfinite(low) and np.isfinite(high):
                column = low + (high - low) / (1 + np.exp(-column))
            elif np.isfinite(low):
                column = low + np.exp(column)
            elif np.isfinite(high):
                column = high - np.exp(-column)
            z[..., j] = column.clip(np.nextafter(low, high), np.nextafter(high, low))
        return z

    def for_user(self, z: Array, kind: ArrayType) -> Any:
        """z as the kind of array that the user works with, and still strictly inside."""
        dtype = kind.tensor_dtype
        if dtype is None:
            return z
        with np.errstate(over="ignore"):  # rounding must not reach a bound
            low = self.low.astype(dtype)
            high = self.high.astype(dtype)
            return kind.of(z.astype(dtype).clip(np.nextafter(low, high), np.nextafter(high, low)))


def _without_pandas(bounds: Any, names: list[str]) -> Any:
    """With labels matched to `names`. A list stays a list and a tuple a tuple, since that is a
    sign of which form is meant.
    """
    if is_pandas(bounds):
        return _pairs_by_name(bounds, names)
    if isinstance(bounds, list):
        return [_side_by_name(side, names) for side in bounds]
    if isinstance(bounds, tuple):
        return tuple(_side_by_name(side, names) for side in bounds)
    return bounds


def _could_be_pairs(bounds: Any, dimension: int) -> bool:
    try:
        return len(bounds) == dimension and all(len(pair) == 2 for pair in bounds)
    except TypeError:
        return False


def _pairs_by_name(table: Any, names: list[str]) -> Any:
    """A Series of pairs, or a DataFrame with a row or a column for each parameter."""
    if table.ndim == 1:
        return table.tolist() if is_unlabelled(table.index) else table.to_dict()
    if set(table.columns) <= set(names):
        table = table.T
    if set(table.columns) == {"low", "high"}:
        table = table[["low", "high"]]
    keys = names if is_unlabelled(table.index) else table.index
    return dict(zip(keys, table.to_numpy().tolist(), strict=False))


def _side_by_name(side: Any, names: list[str]) -> Any:
    if not is_pandas(side) or is_unlabelled(side.index):
        return side
    given = {j: value for key, value in side.items() for j in positions(key, names, "bounds")}
    return [given.get(j) for j in range(len(names))]


def _link(low: float, high: float) -> str:
    sign = "-" if low > 0 else "+"
    above = "{}" if low == 0 else f"{{}} {sign} {abs(low):g}"
    if np.isinf(high):
        return "{}" if np.isinf(low) else f"log({above})"
    if np.isinf(low):
        return f"-log({high:g} - {{}})"
    if (low, high) == (0, 1):
        return "logit({})"
    numerator = above if low == 0 else f"({above})"
    return f"logit({numerator} / {high - low:g})"


def _side(side: Any, missing: float, dimension: int) -> Array:
    values = np.asarray(side.tolist() if hasattr(side, "tolist") else side, dtype=object).ravel()
    return np.broadcast_to([missing if v is None else float(v) for v in values], dimension).copy()


def _log_gap(gap: Array) -> Array:
    if np.isinf(gap).all():
        return np.zeros_like(gap)
    positive = gap[gap > 0]
    smallest = positive.min() if len(positive) else 1.0
    return np.asarray(np.log(np.maximum(gap, smallest)))
