"""Counts: binomial, Poisson and negative binomial."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from scipy import special
from torch import Tensor
from torch.nn.functional import pad, softplus

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.families.family import Family, Limit, compressed
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells, departures, fits

LARGEST_LOG_MEAN = 40
LOG_SIZE_RANGE = (-10, 14)
MOST_COMPONENTS = 8
MOST_MIXED_TRIALS = 32


@dataclass(frozen=True)
class Binomial(Family):
    """Its number of trials is an input. The output is the log odds of a success.

    If that chance is itself hidden, as when a site may be empty, it is a mixture of `components`.
    The outputs are then their log odds, which at 0 lie evenly up to `reach` to either side, and the
    logits of all but the first.
    """

    trials: Limit
    components: int = 1
    reach: float = 2.0

    name = "binomial"
    priority = 10
    suits_dependent_counts = True

    @classmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> Family | None:
        if not cells.are_counts:
            return None
        for limit in cls._possible_trials(cells):
            trials = limit.of(cells.x)
            if not ((cells.y <= trials).all() and (trials == trials.round()).all()):
                continue
            chance = (cells.fitted(cells.y) / np.maximum(trials, 1)).clip(1e-4, 1 - 1e-4)
            below = _binomial_cdf(cells.y - 1, trials, chance)
            up_to = _binomial_cdf(cells.y, trials, chance)
            is_binomial = fits(below, up_to, rng)
            if is_binomial and not cells.depend_on_others:
                return cls(limit)
            # An input that the counts never reach may bound them only by chance.
            is_reached = limit.column is not None and ((cells.y == trials) & (trials > 0)).any()
            if not is_reached:
                continue
            # Mixing only ever widens it, and K components are any mixture of up to 2K - 1 trials.
            are_few = trials.max() <= MOST_MIXED_TRIALS
            if is_binomial or (are_few and departures(below, up_to, rng)[0] > 0):
                return cls(limit, min(int(trials.max()) // 2 + 1, MOST_COMPONENTS))
        return None

    @property
    def outputs(self) -> int:
        return 2 * self.components - 1

    @staticmethod
    def _possible_trials(cells: ReplicatedCells) -> Iterator[Limit]:
        return map(Limit, range(cells.x.shape[2]))

    def code(self, y: Array, x: Array) -> Array:
        trials = np.broadcast_to(self.trials.of(x), y.shape)
        return np.stack([y.clip(0, trials), trials], axis=-1)

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        # Less that of the best log odds, which keeps single precision enough for many trials.
        best = torch.xlogy(first, first) + torch.xlogy(second - first, second - first)
        odds, log_weights = self._odds_and_log_weights(outputs)
        losses = first[..., None, :] * softplus(-odds)
        losses = losses + (second - first)[..., None, :] * softplus(odds)
        loss = losses[..., 0, :] if self.components == 1 else -(log_weights - losses).logsumexp(-2)
        return torch.xlogy(second, second) - best - loss

    def _odds_and_log_weights(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        """Each (..., K, T)."""
        if self.components == 1:
            return outputs, outputs.new_zeros(1, 1)
        odds, logits = outputs.split([self.components, self.components - 1], dim=-2)
        places = torch.linspace(-self.reach, self.reach, self.components)[:, None]
        return odds + places, pad(logits, (0, 0, 1, 0)).log_softmax(-2)

    def _chances_and_weights(self, outputs: Array) -> tuple[Array, Array]:
        """Each (K, N)."""
        odds, log_weights = self._odds_and_log_weights(torch.tensor(outputs.T))
        return special.expit(odds.numpy()), log_weights.exp().expand_as(odds).numpy()

    def constant(self, y: Array, x: Array) -> Array:
        successes, trials = np.moveaxis(self.code(y, x), -1, 0)
        return np.asarray(_stirling(trials) - _stirling(successes) - _stirling(trials - successes))

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        share = (first + 0.5) / (second + 1)
        return torch.stack([share, share.logit()], dim=-1)

    def cdf(self, outputs: Array, y: Array, x: Array) -> tuple[Array, Array]:
        trials = self.trials.of(x)
        chances, weights = self._chances_and_weights(outputs)
        below = (weights * _binomial_cdf(y - 1, trials, chances)).sum(0)
        up_to = (weights * _binomial_cdf(y, trials, chances)).sum(0)
        return below, up_to

    def sample(self, outputs: Array, x: Array, rng: Rng) -> Array:
        trials = np.nan_to_num(self.trials.of(x)).astype(int)
        chances, weights = self._chances_and_weights(outputs)
        chosen = (weights.cumsum(0)[:-1] < rng.random(len(trials))).sum(0)
        return np.asarray(rng.binomial(trials, chances[chosen, np.arange(len(trials))]), float)

    def can_be(self, y: Array, x: Array) -> Array:
        return np.asarray(y == y.round().clip(0, self.trials.of(x)))


@dataclass(frozen=True)
class ConstantBinomial(Binomial):
    """Its number of trials is one constant. Counts that are far below it are Poisson too, so that
    is tried first.
    """

    name = "constant_binomial"
    priority = 40
    suits_dependent_counts = False

    @staticmethod
    def _possible_trials(cells: ReplicatedCells) -> Iterator[Limit]:
        """The greatest count, or what the variances imply."""
        greatest = max(cells.levels[-1], cells.data.max(initial=0))
        yield Limit(None, float(greatest))
        mean = cells.y.mean(1)
        implied = (mean**2).sum() / max((mean - cells.y.var(1, ddof=1)).sum(), 1e-9)
        if greatest < implied < 10 * greatest:
            yield Limit(None, float(np.round(implied)))


@dataclass(frozen=True)
class Counts(Family):
    """Poisson, with log mean = centre + scale output. If `overdispersed`, it is negative binomial,
    with log size = log_size_centre + a second output.
    """

    centre: float
    scale: float
    overdispersed: bool
    log_size_centre: float = 1.0
    linear_range: float = 8.0  # of its `features`

    name = "counts"
    priority = 30

    @classmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> Family | None:
        if not cells.are_counts:
            return None
        y = cells.y
        mean = np.maximum(cells.fitted(y), 0.05 * y.mean(1, keepdims=True) + 1e-4)
        dispersion = ((y - mean) ** 2 - mean).sum(1, keepdims=True)
        dispersion /= (mean**2).sum(1, keepdims=True)
        size = 1 / np.maximum(dispersion, 1e-3 / mean.mean(1, keepdims=True))
        logs = np.log(np.r_[cells.data.clip(0), y[:, 0]] + 0.5)
        for tried in [None, size]:
            if fits(_count_cdf(y - 1, mean, tried), _count_cdf(y, mean, tried), rng):
                return cls(float(logs.mean()), float(max(logs.std(), 0.1)), tried is not None)
        return None

    @property
    def outputs(self) -> int:
        return 2 if self.overdispersed else 1

    def code(self, y: Array, x: Array) -> Array:
        y = y.clip(0, 1e15)
        return np.stack([y, np.log(np.maximum(y, 1))], axis=-1)

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        log_mean = (self.centre + self.scale * outputs[..., 0, :]).clamp(max=LARGEST_LOG_MEAN)
        if not self.overdispersed:
            gap = log_mean - second
            return torch.where(first > 0, first * (gap - gap.expm1()), -log_mean.exp())
        # These terms nearly cancel, so they need double precision.
        y = first.double()
        log_size = (outputs[..., 1, :] + self.log_size_centre).clamp(*LOG_SIZE_RANGE).double()
        size = log_size.exp()
        odds = log_mean - log_size
        ways = (y + size).lgamma() - size.lgamma() - (y + 1).lgamma()
        return (ways + y * odds - (y + size) * softplus(odds, threshold=40)).float()

    def constant(self, y: Array, x: Array) -> Array:
        return np.zeros(y.shape) if self.overdispersed else -_stirling(y.clip(0))

    def features(self, first: Tensor, second: Tensor) -> Tensor:
        logged = ((first + 0.5).log() - self.centre) / self.scale
        plain = first / math.exp(self.centre + self.scale)
        return compressed(torch.stack([logged, plain], dim=-1), self.linear_range)

    def cdf(self, outputs: Array, y: Array, x: Array) -> tuple[Array, Array]:
        mean, size = self._mean_and_size(outputs)
        return _count_cdf(y - 1, mean, size), _count_cdf(y, mean, size)

    def sample(self, outputs: Array, x: Array, rng: Rng) -> Array:
        mean, size = self._mean_and_size(outputs)
        if size is not None:
            mean = rng.gamma(size, mean / size)
        return np.asarray(rng.poisson(mean.clip(max=1e18)), float)

    def can_be(self, y: Array, x: Array) -> Array:
        return np.asarray(y == y.round().clip(0))

    def _mean_and_size(self, outputs: Array) -> tuple[Array, Array | None]:
        mean = np.exp((self.centre + self.scale * outputs[:, 0]).clip(max=LARGEST_LOG_MEAN))
        if not self.overdispersed:
            return mean, None
        return mean, np.exp((outputs[:, 1] + self.log_size_centre).clip(*LOG_SIZE_RANGE))


def _binomial_cdf(y: Array, trials: Array, chance: Array) -> Array:
    inside = special.betainc(np.maximum(trials - y, 1), np.maximum(y + 1, 1), 1 - chance)
    return np.where(y < 0, 0, np.where(y >= trials, 1, inside))


def _count_cdf(y: Array, mean: Array, size: Array | None) -> Array:
    """Poisson if there is no `size`."""
    if size is None:
        return np.where(y < 0, 0, special.pdtr(y.clip(0), mean))
    return np.where(y < 0, 0, special.betainc(size, y.clip(0) + 1, size / (size + mean)))


def _stirling(n: Array) -> Array:
    """log n! - n log n + n."""
    return np.asarray(special.gammaln(n + 1) - special.xlogy(n, n) + n)
