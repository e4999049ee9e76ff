"""What the families of measurements share: their scale, their grid and their limits."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from scipy import special
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.families.family import Family, Limit, compressed
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells

ENDLESS = 1e30  # stands for an interval's open end
FEWEST_RUNS = 20  # of a cell within its limits, for it to count
# Values have a hard end if the outermost few span under this share of what the outermost many do.
HARD_END_SHARE = 0.05
FEW_OUTERMOST = 10
MANY_OUTERMOST = 1000


@dataclass(frozen=True)
class Measurement(Family):
    """A distribution of t = (g(y) - centre) / scale, whose first two outputs are its location and
    log scale. g(y) is log(y + offset) if there is an `offset`; the normal score of y's place
    between its `ends` if it has those, as an angle has; or else y.

    A `rounded` value stands for all that round to it, and one at a limit for all beyond it.
    Noise that is in proportion to the mean needs small means to be as exact as large ones, so with
    `stretch` (a, b) the mean of t is sinh(a + b output), and the scale grows with it.
    """

    centre: float
    scale: float
    offset: float | None = None
    rounded: bool = False
    low: Limit | None = None
    high: Limit | None = None
    stretch: tuple[float, float] | None = None
    step: float = 1.0  # that it is rounded to
    ends: tuple[float, float] | None = None
    log_sd_range: tuple[float, float] = (-9.0, 6.0)
    linear_range: float = 8.0  # of its `features`

    is_continuous = True

    @classmethod
    def on_each_scale(cls, cells: ReplicatedCells) -> Iterator[Self]:
        """Of the values and, if they allow it, of their logarithms and between their ends."""
        values = np.r_[cells.data, cells.levels[[0, -1]]]
        step = cells.step
        if step is None:
            low = _limit(cells, 1)
            high = _limit(cells, -1)
        else:
            low = Limit(None, 0.0) if values.min() >= 0 else None
            high = Limit(None, float(cells.levels[-1])) if cells.are_capped else None
        plain = cls(0.0, 1.0, rounded=step is not None, low=low, high=high, step=step or 1.0)
        floor = low.constant if low and low.column is None else -np.inf
        least = max(values.min(), floor)
        candidates = [plain]
        if least > 0 or (least == 0 and step is not None):
            candidates.append(replace(plain, offset=step or 0.0))
        if not plain.has_intervals and _has_hard_ends(cells.levels):
            margin = FEW_OUTERMOST * np.ptp(values) / len(cells.levels)
            candidates.append(replace(plain, ends=(values.min() - margin, values.max() + margin)))
        for candidate in candidates:
            t = candidate.transformed(np.maximum(np.r_[cells.data, cells.y[:, 0]], floor))
            lowest, highest = np.quantile(t, [0.02, 0.98])
            if lowest < highest:
                t = t.clip(lowest, highest)
            yield replace(candidate, centre=float(t.mean()), scale=float(t.std() or 1))

    def stretched(self, means: Array, sds: Array) -> Self:
        """With a `stretch`, if cells' SDs follow sqrt(c^2 + mean^2) far better than a constant."""
        if self.offset is not None or self.ends is not None or len(sds) < 2:
            return self
        means = means * self.scale + self.centre
        knees = np.quantile(np.abs(means), [0.02, 0.2, 0.5]) + 1e-300
        misfits = np.var(np.log(sds) - np.log(np.hypot(knees[:, None], means)), axis=1)
        if not 2 * misfits.min() + 0.05 < np.log(sds).var():
            return self
        knee = float(knees[misfits.argmin()])
        angles = np.arcsinh(means / knee)
        stretch = float(angles.mean()), float(angles.std())
        return replace(self, centre=0.0, scale=knee, stretch=stretch)

    @property
    def has_intervals(self) -> bool:
        return bool(self.rounded or self.low or self.high)

    def transformed(self, y: Array) -> Array:
        """t."""
        g = y
        if self.offset is not None:
            g = np.log(np.maximum(y + self.offset, 1e-300))
        elif self.ends is not None:
            g = special.ndtri(((y - self.ends[0]) / np.ptp(self.ends)).clip(1e-7, 1 - 1e-7))
        return np.asarray(((g - self.centre) / self.scale).clip(-1e12, 1e12))

    def code(self, y: Array, x: Array) -> Array:
        """The ends of t's interval, which are equal for a value that is known exactly."""
        low, high = self._limits(x)
        low = low + (self.low.margin if self.low else 0)
        high = high - (self.high.margin if self.high else 0)
        inside = np.fmin(np.fmax(y, low), high)
        half = self.step / 2 if self.rounded else 0.0
        lower = np.where(y <= low, -ENDLESS, self.transformed(inside - half))
        upper = np.where(y >= high, ENDLESS, self.transformed(inside + half))
        return np.stack([lower, upper], axis=-1)

    def constant(self, y: Array, x: Array) -> Array:
        """The log of dt / dy, where there is a density."""
        lower, upper = np.moveaxis(self.code(y, x), -1, 0)
        g = lower * self.scale + self.centre
        log_slope = np.log(self.scale)
        if self.offset is not None:
            log_slope = log_slope + g
        elif self.ends is not None:
            log_slope = log_slope + np.log(np.ptp(self.ends) / np.sqrt(2 * np.pi)) - g**2 / 2
        return np.where(lower == upper, -log_slope, 0.0)

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        t = middle(first, second)
        shown = [t]
        if self.stretch is not None:
            angle, spread = self.stretch
            shown = [(t.asinh() - angle) / spread, t / math.cosh(abs(angle) + spread)]
        if self.low:
            shown.append((first == -ENDLESS).float())
        if self.high:
            shown.append((second == ENDLESS).float())
        return compressed(torch.stack(shown, dim=-1), self.linear_range)

    def cdf(self, outputs: Array, y: Array, x: Array) -> tuple[Array, Array]:
        components = self._components(outputs)
        standard = (self.code(y, x).T[:, None] - components.locations) / components.scales
        below, up_to = (components.weights * self._standard_cdf(standard)).sum(1)
        return below, up_to

    def sample(self, outputs: Array, x: Array, rng: Rng) -> Array:
        weights, locations, scales = self._components(outputs)
        cells = np.arange(len(outputs))
        chosen = (weights.cumsum(0)[:-1] < rng.random(len(cells))).sum(0), cells
        t = locations[chosen] + scales[chosen] * self._standard_draws(chosen[0], rng)
        y = self.centre + self.scale * t
        if self.offset is not None:
            y = np.exp(y.clip(max=700)) - self.offset
        elif self.ends is not None:
            y = self.ends[0] + np.ptp(self.ends) * special.ndtr(y)
        low, high = self._limits(x)
        return np.asarray(np.fmin(np.fmax(self._on_grid(y), low), high))

    def can_be(self, y: Array, x: Array) -> Array:
        is_positive = self.offset is None or self.low is not None or y + self.offset > 0
        return np.asarray(is_positive & (np.abs(y - self._on_grid(y)) < 1e-3 * self.step))

    def is_atom(self, y: Array, x: Array) -> Array:
        lower, upper = np.moveaxis(self.code(y, x), -1, 0)
        return np.asarray(lower < upper)

    def shared_fields(self) -> dict[str, Any]:
        """To make another family of measurements with."""
        return {name: getattr(self, name) for name in Measurement.__match_args__}

    @abstractmethod
    def _components(self, outputs: Array) -> "Components": ...

    @abstractmethod
    def _standard_cdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _standard_draws(self, components: Array, rng: Rng) -> Array:
        """One from each of these components (N,)."""

    def _location_and_scale(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the log SD of t, each (..., 1, T)."""
        mean = outputs[..., :1, :]
        log_sd = outputs[..., 1:2, :].clamp(*self.log_sd_range)
        if self.stretch is None:
            return mean, log_sd
        centre, spread = self.stretch
        angle = (centre + spread * mean).clamp(-25, 25)
        return angle.sinh(), log_sd + angle.cosh().log()

    def _limits(self, x: Array) -> tuple[Array | float, Array | float]:
        low = -np.inf if self.low is None else self.low.of(x)
        high = np.inf if self.high is None else self.high.of(x)
        return low, high

    def _on_grid(self, y: Array) -> Array:
        return ((y / self.step).round() * self.step).round(12) if self.rounded else y


class Components(NamedTuple):
    """Of t, each (K, N)."""

    weights: Array
    locations: Array
    scales: Array


class FittedCells(NamedTuple):
    below: Array  # (C, R) P(Y < y)
    up_to: Array  # (C, R) P(Y <= y)
    means: Array  # (C,) of t
    sds: Array  # (C,)


def middle(lower: Tensor, upper: Tensor) -> Tensor:
    """An interval's middle, or its one end."""
    inside = torch.where(upper == ENDLESS, lower, (lower + upper) / 2)
    return torch.where(lower == -ENDLESS, upper, inside).clamp(-1e13, 1e13)


def normals_of_cells(cells: ReplicatedCells, measurement: Measurement) -> FittedCells:
    """Each cell's mean and SD are from its normal probability plot, which limits do not bias."""
    runs = cells.y.shape[1]
    lower, upper = np.moveaxis(measurement.code(cells.y, cells.x), -1, 0)
    is_known = np.maximum(-lower, upper) < 1e20
    t = np.where(is_known, (lower + upper) / 2, np.sign(lower + upper) * 1e20)
    explained = cells.fitted(t * is_known) * is_known.all(1, keepdims=True)
    ordered = np.sort(t - explained, axis=1)
    weights = 1.0 * (np.abs(ordered) < 1e19)
    usable = (weights.sum(1) >= min(FEWEST_RUNS, runs)) & (np.ptp(cells.y, axis=1) > 0)
    ordered = (ordered * weights)[usable]
    weights = weights[usable]
    weights /= weights.sum(1, keepdims=True)
    scores = special.ndtri((np.arange(runs) + 0.5) / runs)
    middle = (weights * scores).sum(1, keepdims=True)
    gaps = weights * (scores - middle)
    sd = (gaps * ordered).sum(1, keepdims=True) / (gaps * scores).sum(1, keepdims=True)
    mean = explained[usable] + (weights * ordered).sum(1, keepdims=True) - sd * middle
    # Sheppard's correction: rounding adds a twelfth of the squared step to a variance.
    steps = (weights * np.sort(np.where(is_known, upper - lower, 0)[usable]) ** 2).sum(1)[:, None]
    sd = np.sqrt(np.maximum(sd**2 - steps / 12, sd**2 / 4) + 1e-24)
    below = special.ndtr((lower[usable] - mean) / sd)
    up_to = special.ndtr((upper[usable] - mean) / sd)
    return FittedCells(below, up_to, mean.mean(1), sd[:, 0])


def _limit(cells: ReplicatedCells, sign: int) -> Limit | None:
    """Where continuous values pile up at their lower end (sign 1) or upper (-1), if they do."""
    y = sign * cells.all_y
    for j, bound in enumerate(sign * cells.all_x.T[..., None]):
        if (y == bound).sum() > 2 and not (y < bound).any():
            return Limit(j).as_rounded(cells)
    values = sign * cells.levels[::sign]
    counts = cells.counts[::sign]
    if len(values) < 2 or counts[0] <= max(2, counts[1:20].max()):
        return None
    # The pile may be coded as any value beyond the limit, such as 0 or half of it.
    constant = sign * (values[1] - 1e-6 * (values[1] - values[0]))
    return Limit(None, float(constant)).as_rounded(cells)


def _has_hard_ends(levels: Array) -> bool:
    if len(levels) < 3 * MANY_OUTERMOST:
        return False
    inwards = np.abs([levels - levels[0], levels[::-1] - levels[-1]])
    return bool((inwards[:, FEW_OUTERMOST] < HARD_END_SHARE * inwards[:, MANY_OUTERMOST]).all())
