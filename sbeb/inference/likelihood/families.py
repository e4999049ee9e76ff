"""The distributions that a cell of an observed column can have, given the network's outputs.

Real data stray into tails that no simulation reaches. A free-form density could say anything there,
so a column gets the named family that its simulations follow, and a mixture only if there is none.

Shapes: values y (...), their rows' inputs x (..., m), codes (..., 2), outputs (..., P, T).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot, softplus

from sbeb.arrays import Array

ENDLESS = 1e30  # stands for an interval's open end
QUADRATIC_SDS = 10.0  # beyond this a residual's cost grows linearly, so one slip cannot rule a fit
LOG_SD_RANGE = (-9.0, 6.0)
LINEAR_RANGE = 8.0  # of a standardised value that the network reads


@dataclass(frozen=True)
class Limit:
    """A number that bounds a column: the input in this `column`, or else a `constant`."""

    column: int | None = None
    constant: float = math.nan

    def of(self, x: Array) -> Array:
        return np.full(x.shape[:-1], self.constant) if self.column is None else x[..., self.column]


class Family(ABC):
    outputs = 1  # P

    @abstractmethod
    def code(self, y: Array, x: Array) -> Array:
        """The two numbers that stand for each cell."""

    @abstractmethod
    def log_chance(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        """(..., T), of cells with those two numbers, less `constant`."""

    @abstractmethod
    def features(self, first: Tensor, second: Tensor) -> Tensor:
        """(..., f): how a cell is shown to the cells that follow it."""

    def constant(self, y: Array, x: Array) -> Array:
        """The part of a cell's log likelihood that no parameter changes."""
        return np.zeros(y.shape)

    @abstractmethod
    def can_be(self, y: Array, x: Array) -> Array:
        """Whether the simulator could make each value."""


@dataclass(frozen=True)
class Categorical(Family):
    """The outputs are each level's log odds against the first."""

    levels: list[float]
    unsimulated: Sequence[float] = ()  # the levels that only the data have

    def can_be(self, y: Array, x: Array) -> Array:
        return np.isin(y, np.setdiff1d(self.levels, self.unsimulated))

    @property
    def outputs(self) -> int:  # type: ignore[override]
        return max(len(self.levels) - 1, 1)

    def code(self, y: Array, x: Array) -> Array:
        nearest = np.searchsorted(np.add(self.levels[1:], self.levels[:-1]) / 2, y)
        return np.stack([nearest, nearest], axis=-1)

    def log_chance(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        if self.outputs == 1:
            return -softplus(outputs[..., 0, :] * (1 - 2 * first))
        chosen = first[..., None, :] == torch.arange(1, 1 + self.outputs)[:, None]
        return (outputs * chosen).sum(-2) - softplus(outputs.logsumexp(-2))

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        return one_hot(first.long(), self.outputs + 1).float()


@dataclass(frozen=True)
class Binomial(Family):
    """The output is the log odds of a success."""

    trials: Limit

    def can_be(self, y: Array, x: Array) -> Array:
        return np.asarray(y == y.round().clip(0, self.trials.of(x)))

    def code(self, y: Array, x: Array) -> Array:
        trials = np.broadcast_to(self.trials.of(x), y.shape)
        return np.stack([y.clip(0, trials), trials], axis=-1)

    def log_chance(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        # Less that of the best log odds, which keeps single precision enough for many trials.
        best = torch.xlogy(first, first) + torch.xlogy(second - first, second - first)
        odds = outputs[..., 0, :]
        loss = first * softplus(-odds) + (second - first) * softplus(odds)
        return torch.xlogy(second, second) - best - loss

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        share = (first + 0.5) / (second + 1)
        return torch.stack([share, share.logit()], dim=-1)

    def constant(self, y: Array, x: Array) -> Array:
        successes, trials = np.moveaxis(self.code(y, x), -1, 0)
        return np.asarray(_stirling(trials) - _stirling(successes) - _stirling(trials - successes))


@dataclass(frozen=True)
class Counts(Family):
    """Poisson, with log mean = centre + scale output. If `overdispersed`, a second output is the
    log size of a negative binomial.
    """

    centre: float
    scale: float
    overdispersed: bool

    def can_be(self, y: Array, x: Array) -> Array:
        return np.asarray(y == y.round().clip(0))

    @property
    def outputs(self) -> int:  # type: ignore[override]
        return 1 + self.overdispersed

    def code(self, y: Array, x: Array) -> Array:
        y = y.clip(0, 1e15)
        return np.stack([y, np.log(np.maximum(y, 1))], axis=-1)

    def log_chance(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        log_mean = (self.centre + self.scale * outputs[..., 0, :]).clamp(max=40)
        if not self.overdispersed:
            gap = log_mean - second
            return torch.where(first > 0, first * (gap - gap.expm1()), -log_mean.exp())
        # These terms nearly cancel, so they need double precision.
        y, log_size = first.double(), (outputs[..., 1, :] + 1).clamp(-10, 14).double()
        size, odds = log_size.exp(), log_mean - log_size
        ways = (y + size).lgamma() - size.lgamma() - (y + 1).lgamma()
        return (ways + y * odds - (y + size) * softplus(odds, threshold=40)).float()

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        logged = ((first + 0.5).log() - self.centre) / self.scale
        return _tamed(torch.stack([logged, first / math.exp(self.centre + self.scale)], dim=-1))

    def constant(self, y: Array, x: Array) -> Array:
        return np.zeros(y.shape) if self.overdispersed else -_stirling(y.clip(0))


@dataclass(frozen=True)
class Normals(Family):
    """One normal or a mixture, of t = (g(y) - centre) / scale, where g(y) = log(y + offset), or y
    if `offset` is None. The first two outputs are its location and log scale.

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
    components: int = 1
    from_twins: bool = False  # see `twin_costs`

    @property
    def outputs(self) -> int:  # type: ignore[override]
        return 2 + 3 * self.components * (self.components > 1)

    def can_be(self, y: Array, x: Array) -> Array:
        is_positive = self.offset is None or self.low is not None or y + self.offset > 0
        return np.asarray(is_positive & (y == y.round() if self.rounded else np.isfinite(y)))

    def transformed(self, y: Array) -> Array:
        g = y if self.offset is None else np.log(np.maximum(y + self.offset, 1e-300))
        return np.asarray(((g - self.centre) / self.scale).clip(-1e12, 1e12))

    def code(self, y: Array, x: Array) -> Array:
        """The ends of t's interval, which are equal for a value that is known exactly."""
        low = -np.inf if self.low is None else self.low.of(x)
        high = np.inf if self.high is None else self.high.of(x)
        inside, half = np.fmin(np.fmax(y, low), high), self.rounded / 2
        lower = np.where(y <= low, -ENDLESS, self.transformed(inside - half))
        upper = np.where(y >= high, ENDLESS, self.transformed(inside + half))
        return np.stack([lower, upper], axis=-1)

    def _location_and_scale(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        mean, log_sd = outputs[..., :1, :], outputs[..., 1:2, :].clamp(*LOG_SD_RANGE)
        if self.stretch is None:
            return mean, log_sd
        angle = (self.stretch[0] + self.stretch[1] * mean).clamp(-25, 25)
        return angle.sinh(), log_sd + angle.cosh().log()

    def twin_squared_errors(self, outputs: Tensor, one: Tensor, other: Tensor) -> Tensor:
        """Unbiased estimates of the location's squared error, over the noise's variance."""
        mean, log_sd = (part[..., 0, :] for part in self._location_and_scale(outputs))
        return (one - mean) * (other - mean) * (-2 * log_sd).exp()

    def twin_costs(self, outputs: Tensor, one: Tensor, other: Tensor) -> tuple[Tensor, Tensor]:
        """For training: minus the log densities of the difference and of the sum of two runs at the
        same parameters. The first alone teaches the scale, and the second the location.

        From single runs, the location's error would pass for noise. Training would then give up on
        the cells that are hardest, and real data could be fitted by that error in place of the
        noise's own parameter.
        """
        mean, log_sd = (part[..., 0, :] for part in self._location_and_scale(outputs))
        difference, gap = (one - other) / math.sqrt(2), (one + other - 2 * mean) / math.sqrt(2)
        with torch.no_grad():
            # A run with far less noise than the location's usual error would swamp all others.
            stretch = (log_sd - outputs[..., 1, :].clamp(*LOG_SD_RANGE)).exp()
            sizes = [
                (x / stretch).abs().where(difference != 0, torch.nan) for x in (gap, difference)
            ]
            error = (sizes[0].nanmedian() - sizes[1].nanmedian()).nan_to_num().clamp(min=0)
            blunted = torch.hypot(log_sd.exp(), error * stretch)
        height = log_sd + math.log(2 * math.pi) / 2
        return _cost(difference / log_sd.exp()) + height, _cost(gap / blunted) + height.detach()

    def log_chance(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        mean, log_sd = self._location_and_scale(outputs)
        if self.components > 1:
            shifts, widths, logits = outputs[..., 2:, :].chunk(3, dim=-2)
            places = torch.linspace(-1.2, 1.2, self.components)[:, None]
            mean = torch.addcmul(mean, log_sd.exp(), shifts + places)
            log_sd = log_sd + (widths.clamp(-4, 4) - 0.7)
        each = self._log_normal(mean, log_sd, first[..., None, :], second[..., None, :])
        if self.components == 1:
            return each[..., 0, :]
        return _log_sum_exp(each + logits) - _log_sum_exp(logits)

    def _log_normal(self, mean: Tensor, log_sd: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        precision = (-log_sd).exp()
        if self.rounded or self.low or self.high:
            middle = _known(lower, upper)
            residual = (middle - mean) * precision
            # From the side of the nearer tail, where the difference of two chances is exact.
            side = torch.where((lower + upper) / 2 > mean, -1.0, 1.0)
            a, b = (((end.clamp(-1e13, 1e13) - mean) * precision * side) for end in (lower, upper))
            near, far = (_log_ndtr(end) for end in (torch.maximum(a, b), torch.minimum(a, b)))
            between = near + (-(far - near).clamp(-30, -1e-6).expm1()).log()
            is_narrow = (upper - lower) * precision < 0.1
            width = torch.where(upper > lower, upper - lower, 1.0).log() - math.log(2 * math.pi) / 2
            return torch.where(is_narrow, width - _cost(residual) - log_sd, between)
        return -math.log(2 * math.pi) / 2 - log_sd - _cost((lower - mean) * precision)

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        t = _known(first, second)
        shown = [t]
        if self.stretch is not None:
            angle, spread = self.stretch
            shown = [(t.asinh() - angle) / spread, t / math.cosh(abs(angle) + spread)]
        shown += [(first == -ENDLESS).float()] * bool(self.low)
        shown += [(second == ENDLESS).float()] * bool(self.high)
        return _tamed(torch.stack(shown, dim=-1))

    def constant(self, y: Array, x: Array) -> Array:
        lower, upper = np.moveaxis(self.code(y, x), -1, 0)
        slope = np.log(self.scale) + (self.offset is not None) * (lower * self.scale + self.centre)
        return np.where(lower == upper, -slope, 0.0)


FAMILIES: dict[str, type[Family]] = {
    kind.__name__: kind for kind in (Categorical, Binomial, Counts, Normals)
}


def _known(lower: Tensor, upper: Tensor) -> Tensor:
    """An interval's middle, or its one end."""
    middle = torch.where(upper == ENDLESS, lower, (lower + upper) / 2)
    return torch.where(lower == -ENDLESS, upper, middle).clamp(-1e13, 1e13)


def _cost(residual: Tensor) -> Tensor:
    inside = residual.clamp(-QUADRATIC_SDS, QUADRATIC_SDS).detach()
    return inside * (residual - inside / 2)


def _log_ndtr(z: Tensor) -> Tensor:
    """log Phi(z), with the linear tail of `_cost`."""
    inside = z.clamp(-QUADRATIC_SDS, 6)
    tail = QUADRATIC_SDS * (z + QUADRATIC_SDS).clamp(max=0)
    return (torch.erfc(inside / -math.sqrt(2)) / 2).log() + tail


def _log_sum_exp(terms: Tensor) -> Tensor:
    """Over the components. The floor keeps out slow subnormal numbers."""
    top = terms.detach().amax(-2, keepdim=True)
    return top[..., 0, :] + (terms - top).clamp(min=-25).exp().sum(-2).log()


def _tamed(values: Tensor) -> Tensor:
    inside = values.clamp(-LINEAR_RANGE, LINEAR_RANGE)
    return inside + (values - inside).asinh()


def _stirling(n: Array) -> Array:
    """log n! - n log n + n."""
    from scipy.special import gammaln, xlogy

    return np.asarray(gammaln(n + 1) - xlogy(n, n) + n)
