"""Measurements: a normal or a mixture of normals, of the values or of their logarithms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from scipy import special
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb.inference.likelihood.families.family import Family, Limit, compressed
from sbeb.inference.likelihood.families.replicated_cells import ReplicatedCells, departures, fits

ENDLESS = 1e30  # stands for an interval's open end
FEWEST_RUNS = 20  # of a cell within its limits, for it to count
HALF_LOG_2_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class Normal(Family):
    """Of t = (g(y) - centre) / scale, where g(y) = log(y + offset), or y if `offset` is None. The
    first two outputs are its location and log scale.

    A whole number stands for all that round to it, and a value at a limit for all beyond it.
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
    paired: bool = False  # whether it is trained on pairs of runs: see `paired_costs`
    # Beyond this many SDs a residual's cost grows linearly, so one wild value cannot rule a fit.
    quadratic_sds: float = 10.0
    log_sd_range: tuple[float, float] = (-9.0, 6.0)
    linear_range: float = 8.0  # of its `features`

    name = "normal"
    priority = 100
    is_continuous = True

    @classmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> Family:
        """If no normal does, a mixture on the scale where the values are least skewed."""
        skews = []
        for normal in _on_each_scale(cells):
            found = _fitted_cells(cells, normal)
            stretched = normal.stretched(found.means, found.sds)
            if fits(found.below, found.up_to, rng):
                is_plain = not (cells.depend_on_others or normal.has_intervals)
                return replace(stretched, paired=is_plain)
            _, skew, _ = departures(found.below, found.up_to, rng)
            skews.append((abs(skew), stretched))
        _, best = min(skews, key=lambda pair: pair[0])
        return MixtureOfNormals(**vars(best))

    def stretched(self, means: Array, sds: Array) -> Self:
        """With a `stretch`, if cells' SDs follow sqrt(c^2 + mean^2) far better than a constant."""
        if self.offset is not None or len(sds) < 2:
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
    def outputs(self) -> int:
        return 2

    @property
    def has_intervals(self) -> bool:
        return bool(self.rounded or self.low or self.high)

    def transformed(self, y: Array) -> Array:
        """t."""
        g = y if self.offset is None else np.log(np.maximum(y + self.offset, 1e-300))
        return np.asarray(((g - self.centre) / self.scale).clip(-1e12, 1e12))

    def code(self, y: Array, x: Array) -> Array:
        """The ends of t's interval, which are equal for a value that is known exactly."""
        low, high = self._limits(x)
        inside = np.fmin(np.fmax(y, low), high)
        half = 0.5 if self.rounded else 0.0
        lower = np.where(y <= low, -ENDLESS, self.transformed(inside - half))
        upper = np.where(y >= high, ENDLESS, self.transformed(inside + half))
        return np.stack([lower, upper], axis=-1)

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        mean, log_sd = self._location_and_scale(outputs)
        return self._log_normal(mean, log_sd, first[..., None, :], second[..., None, :])[..., 0, :]

    def constant(self, y: Array, x: Array) -> Array:
        """The log of dt / dy, where there is a density."""
        lower, upper = np.moveaxis(self.code(y, x), -1, 0)
        log_slope = np.log(self.scale)
        if self.offset is not None:
            log_slope = log_slope + (lower * self.scale + self.centre)
        return np.where(lower == upper, -log_slope, 0.0)

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        t = _middle(first, second)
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
        weights, means, sds = self._components(outputs)
        ends = self.code(y, x).T[:, None]
        below, up_to = (weights * special.ndtr((ends - means) / sds)).sum(1)
        return below, up_to

    def sample(self, outputs: Array, x: Array, rng: Rng) -> Array:
        weights, means, sds = self._components(outputs)
        cells = np.arange(len(outputs))
        chosen = (weights.cumsum(0)[:-1] < rng.random(len(cells))).sum(0)
        g = self.centre + self.scale * rng.normal(means[chosen, cells], sds[chosen, cells])
        y = g if self.offset is None else np.exp(g.clip(max=700)) - self.offset
        low, high = self._limits(x)
        return np.asarray(np.fmin(np.fmax(y.round() if self.rounded else y, low), high))

    def can_be(self, y: Array, x: Array) -> Array:
        is_positive = self.offset is None or self.low is not None or y + self.offset > 0
        return np.asarray(is_positive & (y == y.round() if self.rounded else np.isfinite(y)))

    def is_atom(self, y: Array, x: Array) -> Array:
        lower, upper = np.moveaxis(self.code(y, x), -1, 0)
        return np.asarray(lower < upper)

    def paired_squared_errors(self, outputs: Tensor, one: Tensor, other: Tensor) -> Tensor:
        """Unbiased estimates of the location's squared error, over the noise's variance."""
        mean, log_sd = (part[..., 0, :] for part in self._location_and_scale(outputs))
        return (one - mean) * (other - mean) * (-2 * log_sd).exp()

    def paired_costs(self, outputs: Tensor, one: Tensor, other: Tensor) -> tuple[Tensor, Tensor]:
        """For training: minus the log densities of the difference and of the sum of two runs at the
        same parameters. The first alone teaches the scale, and the second the location.

        From single runs, the location's error would pass for noise. Training would then give up on
        the cells that are hardest, and real data could be fitted by that error in place of the
        noise's own parameter.
        """
        mean, log_sd = (part[..., 0, :] for part in self._location_and_scale(outputs))
        difference = (one - other) / math.sqrt(2)
        gap = (one + other - 2 * mean) / math.sqrt(2)
        with torch.no_grad():
            # A run with far less noise than the location's usual error would swamp all others.
            stretch = (log_sd - outputs[..., 1, :].clamp(*self.log_sd_range)).exp()
            usual_gap, usual_difference = (
                (x / stretch).abs().where(difference != 0, torch.nan).nanmedian()
                for x in (gap, difference)
            )
            error = (usual_gap - usual_difference).nan_to_num().clamp(min=0)
            blunted = torch.hypot(log_sd.exp(), error * stretch)
        height = log_sd + HALF_LOG_2_PI
        of_difference = self._cost(difference / log_sd.exp()) + height
        return of_difference, self._cost(gap / blunted) + height.detach()

    def _limits(self, x: Array) -> tuple[Array | float, Array | float]:
        low = -np.inf if self.low is None else self.low.of(x)
        high = np.inf if self.high is None else self.high.of(x)
        return low, high

    def _location_and_scale(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the log SD of t, each (..., 1, T)."""
        mean = outputs[..., :1, :]
        log_sd = outputs[..., 1:2, :].clamp(*self.log_sd_range)
        if self.stretch is None:
            return mean, log_sd
        centre, spread = self.stretch
        angle = (centre + spread * mean).clamp(-25, 25)
        return angle.sinh(), log_sd + angle.cosh().log()

    def _components(self, outputs: Array) -> tuple[Array, Array, Array]:
        """Weights, means and SDs (K, N) of t."""
        mean, log_sd = self._location_and_scale(torch.tensor(outputs.T))
        return np.ones(mean.shape), mean.numpy(), log_sd.exp().numpy()

    def _log_normal(self, mean: Tensor, log_sd: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        """The log density of t, or the log probability of its interval."""
        precision = (-log_sd).exp()
        if not self.has_intervals:
            return -HALF_LOG_2_PI - log_sd - self._cost((lower - mean) * precision)
        residual = (_middle(lower, upper) - mean) * precision
        # From the side of the nearer tail, where the difference of two probabilities is exact.
        side = torch.where((lower + upper) / 2 > mean, -1.0, 1.0)
        a, b = (((end.clamp(-1e13, 1e13) - mean) * precision * side) for end in (lower, upper))
        near, far = (self._log_ndtr(end) for end in (torch.maximum(a, b), torch.minimum(a, b)))
        between = near + (-(far - near).clamp(-30, -1e-6).expm1()).log()
        is_narrow = (upper - lower) * precision < 0.1
        width = torch.where(upper > lower, upper - lower, 1.0).log() - HALF_LOG_2_PI
        return torch.where(is_narrow, width - self._cost(residual) - log_sd, between)

    def _cost(self, residual: Tensor) -> Tensor:
        """Huber's: half its square, and linear beyond `quadratic_sds`."""
        inside = residual.clamp(-self.quadratic_sds, self.quadratic_sds).detach()
        return inside * (residual - inside / 2)

    def _log_ndtr(self, z: Tensor) -> Tensor:
        """log Phi(z), with the linear tail of `_cost`."""
        inside = z.clamp(-self.quadratic_sds, 6)
        tail = self.quadratic_sds * (z + self.quadratic_sds).clamp(max=0)
        return (torch.erfc(inside / -math.sqrt(2)) / 2).log() + tail


@dataclass(frozen=True)
class MixtureOfNormals(Normal):
    """Each component has three further outputs: its shift and log SD, in the units of the first
    two, and its logit. At 0, they lie evenly up to `reach` to either side.
    """

    components: int = 6
    reach: float = 1.2
    narrowing: float = 0.7  # of a component's log SD

    name = "mixture_of_normals"
    priority = 101  # `Normal.suiting` falls back on it

    @property
    def outputs(self) -> int:
        return 2 + 3 * self.components

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        logits, means, log_sds = self._mixture(outputs)
        each = self._log_normal(means, log_sds, first[..., None, :], second[..., None, :])
        return _log_sum_exp(each + logits) - _log_sum_exp(logits)

    def _mixture(self, outputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The logits, means and log SDs, each (..., K, T)."""
        mean, log_sd = self._location_and_scale(outputs)
        shifts, widths, logits = outputs[..., 2:, :].chunk(3, dim=-2)
        places = torch.linspace(-self.reach, self.reach, self.components)[:, None]
        means = torch.addcmul(mean, log_sd.exp(), shifts + places)
        return logits, means, log_sd + (widths.clamp(-4, 4) - self.narrowing)

    def _components(self, outputs: Array) -> tuple[Array, Array, Array]:
        logits, means, log_sds = self._mixture(torch.tensor(outputs.T))
        return logits.softmax(0).numpy(), means.numpy(), log_sds.exp().numpy()


def _middle(lower: Tensor, upper: Tensor) -> Tensor:
    """An interval's middle, or its one end."""
    middle = torch.where(upper == ENDLESS, lower, (lower + upper) / 2)
    return torch.where(lower == -ENDLESS, upper, middle).clamp(-1e13, 1e13)


def _log_sum_exp(terms: Tensor) -> Tensor:
    """Over the components. The floor keeps out slow subnormal numbers."""
    top = terms.detach().amax(-2, keepdim=True)
    return top[..., 0, :] + (terms - top).clamp(min=-25).exp().sum(-2).log()


def _on_each_scale(cells: ReplicatedCells) -> Iterator[Normal]:
    """Of the values and, if they allow it, of their logarithms."""
    data = cells.data
    if cells.are_whole:
        low = Limit(None, 0.0) if min(cells.y.min(), data.min(initial=0)) >= 0 else None
        high = Limit(None, float(cells.y.max())) if cells.are_capped else None
    else:
        low = _limit(cells, 1)
        high = _limit(cells, -1)
    floor = low.constant if low and low.column is None else -np.inf
    least = max(min(cells.y.min(), data.min(initial=np.inf)), floor)
    offsets: list[float | None] = [None]
    if cells.are_whole and least > -0.5:
        offsets.append(1.0)
    elif least > 0:
        offsets.append(0.0)
    for offset in offsets:
        normal = Normal(0.0, 1.0, offset, cells.are_whole, low, high)
        t = normal.transformed(np.maximum(np.r_[data, cells.y[:, 0]], floor))
        lowest, highest = np.quantile(t, [0.02, 0.98])
        if lowest < highest:
            t = t.clip(lowest, highest)
        yield replace(normal, centre=float(t.mean()), scale=float(t.std() or 1))


def _limit(cells: ReplicatedCells, sign: int) -> Limit | None:
    """Where continuous values pile up at their lower end (sign 1) or upper (-1), if they do."""
    y = sign * cells.y
    for j, bound in enumerate(np.moveaxis(sign * cells.x, 2, 0)):
        if (y == bound).sum() > 2 and not (y < bound).any():
            return Limit(j)
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2 or counts[0] <= max(2, counts[1:20].max()):
        return None
    # The pile may be coded as any value beyond the limit, such as 0 or half of it.
    return Limit(None, float(sign * (values[1] - 1e-6 * (values[1] - values[0]))))


class _FittedCells(NamedTuple):
    below: Array  # (C, R) P(Y < y)
    up_to: Array  # (C, R) P(Y <= y)
    means: Array  # (C,) of t
    sds: Array  # (C,)


def _fitted_cells(cells: ReplicatedCells, normal: Normal) -> _FittedCells:
    """Each cell's mean and SD are from its normal probability plot, which limits do not bias."""
    runs = cells.y.shape[1]
    lower, upper = np.moveaxis(normal.code(cells.y, cells.x), -1, 0)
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
    return _FittedCells(below, up_to, mean.mean(1), sd[:, 0])
