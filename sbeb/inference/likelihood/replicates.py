"""What repeated simulations at fixed parameters show: each column's family, and which cells depend
on each other.

The loss of a trained model cannot tell. While its mean is a little off, wide tails and earlier rows
both lower it, and real data with smooth residuals would then be fitted by those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sbeb.arrays import Array, Rng
from sbeb.inference.likelihood.families import (
    Binomial,
    Categorical,
    Counts,
    Family,
    Limit,
    Normals,
)

MOST_LEVELS = 32
COMPONENTS = 6
SHUFFLES = 20
DEPENDENT_SDS = 6.0
# A family fits if the variance, skewness and kurtosis of its residuals, as means of normalised
# Hermite polynomials, are within 4 standard errors and these margins of 0.
MARGINS = np.array([0.02, 0.03, 0.04])
MOST_CELLS = 32  # of each column, in a unit
FEWEST_RUNS = 20  # of a cell, for it to count


@dataclass(frozen=True)
class Replicates:
    """R runs of one unit at one parameter vector."""

    y: Array  # (R, T, k), NaN in gaps
    x: Array  # (T, m)

    @classmethod
    def of(cls, y: Array, x: Array) -> "Replicates":
        """With only the rows that hold some column's first observations."""
        seen = ~np.isnan(y[0])
        rows = (seen & (seen.cumsum(0) <= MOST_CELLS)).any(1)
        return cls(y[:, rows], x[rows])


@dataclass(frozen=True)
class _Cells:
    """C cells of one column, side by side."""

    y: Array  # (C, R)
    x: Array  # (C, 1, m)
    given: Array  # (C, R, p): a constant, and the values that each may depend on

    def fitted(self, values: Array) -> Array:
        """(C, R): by each cell's own regression."""
        return np.asarray((self.given @ (np.linalg.pinv(self.given) @ values[..., None]))[..., 0])


def dependence(groups: Sequence[Replicates], rng: Rng) -> tuple[bool, bool]:
    """Whether a cell depends on others in its own row, and on earlier rows: permutation tests."""
    ranked = [np.nan_to_num(_standard(_ranks(group.y))) for group in groups]
    ranked = [np.concatenate([r, _standard(np.abs(r))], axis=2) for r in ranked]
    k = groups[0].y.shape[2]

    def statistics(shuffle: bool) -> Array:
        total = np.zeros(4)
        for r in ranked:
            runs, steps, _ = r.shape
            if shuffle:
                order = rng.permuted(np.tile(np.arange(runs)[:, None, None], (1, steps, k)), axis=0)
                r = np.take_along_axis(r, np.tile(order, 2), axis=0)
            pairs = (r.reshape(runs, -1).T @ r.reshape(runs, -1)).reshape(steps, 2 * k, steps, -1)
            column = np.arange(2 * k) % k
            beside = np.einsum("titj->tij", pairs) * (column[:, None] != column)
            later = pairs.swapaxes(1, 2)[np.triu_indices(steps, 1)]
            following = np.einsum("titj->ij", pairs[:-1, :, 1:])
            total[0] += (beside**2).sum() + (beside.sum(0) ** 2).sum()
            total[1:] += (later**2).sum(), (later.sum(0) ** 2).sum(), (following**2).sum()
        return total

    chance = np.array([statistics(True) for _ in range(SHUFFLES)])
    beyond = statistics(False) > chance.mean(0) + DEPENDENT_SDS * chance.std(0) + 1e-6
    return bool(beyond.any()), bool(beyond[1:].any())


def family_of(
    groups: Sequence[Replicates],
    column: int,
    given: Sequence[tuple[int, int]],
    data: Array,
    rng: Rng,
) -> Family:
    """The first family that fits the column's replicates, or a mixture.

    `given` has the lag and column of each value that a cell may depend on, and `data` the
    column's observed values, which set the scale.
    """
    cells = _cells(groups, column, given)
    levels = np.unique(cells.y)
    is_whole = bool((levels == levels.round()).all())
    # A count's greatest value is rare, and that of a rating or a choice is not.
    at_top = cells.y == levels[-1]
    is_capped = bool(at_top.mean(1).max() > 0.1 or at_top.sum() > 10 + 0.005 * at_top.size)
    are_counts = is_whole and levels[0] >= 0 and len(levels) > 2
    for j in range(cells.x.shape[2] if are_counts else 0):
        trials = cells.x[..., j]
        may_be = (cells.y <= trials).all() and (trials == trials.round()).all()
        if may_be and _fits(*_binomial_ends(cells, trials), rng):
            return Binomial(Limit(j))
    is_few = len(np.union1d(levels, data)) <= MOST_LEVELS
    if is_few and (is_capped or not are_counts):
        return Categorical(np.union1d(levels, data).tolist(), np.setdiff1d(data, levels).tolist())
    if are_counts:
        logs = np.log(np.r_[data.clip(0), cells.y[:, 0]] + 0.5)
        for overdispersed in (False, True):
            if _fits(*_count_ends(cells, overdispersed), rng):
                return Counts(float(logs.mean()), float(max(logs.std(), 0.1)), overdispersed)
        for top in _possible_trials(cells, max(levels[-1], data.max(initial=0))):
            if _fits(*_binomial_ends(cells, np.full((len(cells.y), 1), top)), rng):
                return Binomial(Limit(None, top))
    mixtures = []
    for normal in _normals(cells, data, is_whole, is_capped):
        lower, upper, mean, sd = _normal_ends(cells, normal)
        if _fits(lower, upper, rng):
            is_plain = not (given or normal.rounded or normal.low or normal.high)
            return replace(_stretched(normal, mean, sd), from_twins=is_plain)
        mixtures.append((abs(_departures(lower, upper, rng)[1]), _stretched(normal, mean, sd)))
    return replace(min(mixtures, key=lambda pair: pair[0])[1], components=COMPONENTS)


def noise_share(
    groups: Sequence[Replicates], column: int, given: Sequence[tuple[int, int]]
) -> float:
    """The share of the variance of the column's ranks that is left in a typical cell."""
    cells = _cells(groups, column, given)
    ordered = np.sort(cells.y, axis=None)
    ranks = np.searchsorted(ordered, cells.y) + 1.0 * np.searchsorted(ordered, cells.y, "right")
    variances = ((ranks - cells.fitted(ranks)) ** 2).mean(1)
    # A rare event leaves most cells with no variance at all.
    left = max(np.median(variances), variances.mean() / 10)
    return float((left + 1) / (np.var(ranks) + 1))


def _cells(groups: Sequence[Replicates], column: int, given: Sequence[tuple[int, int]]) -> _Cells:
    parts = []
    for group in groups:
        lagged = [group.y, np.pad(group.y, [(0, 0), (1, 0), (0, 0)])[:, :-1]]
        others = [np.ones(group.y.shape[:2]), *(lagged[lag][..., j] for lag, j in given)]
        seen = ~np.isnan(group.y[0, :, column])
        context = np.nan_to_num(np.stack(others, axis=2)).swapaxes(0, 1)
        parts.append((group.y[..., column].T[seen], group.x[seen, None], context[seen]))
    y, x, context = (np.concatenate(part) for part in zip(*parts, strict=True))
    context[..., 1:] = _standard(context[..., 1:].swapaxes(0, 1)).swapaxes(0, 1)
    return _Cells(y, x, context)


def _fits(lower: Array, upper: Array, rng: Rng) -> bool:
    return lower.size > 0 and bool(
        (np.abs(_departures(lower, upper, rng)) < MARGINS + 4 / np.sqrt(lower.size)).all()
    )


def _departures(lower: Array, upper: Array, rng: Rng) -> Array:
    """(3,), from the fitted distribution function just below and at each value."""
    if not lower.size:
        return np.zeros(3)
    q = special.ndtri((lower + rng.random(lower.shape) * (upper - lower)).clip(1e-6, 1 - 1e-6))
    hermite = (q**2 - 1) / 2**0.5, (q**3 - 3 * q) / 6**0.5, (q**4 - 6 * q**2 + 3) / 24**0.5
    return np.array([h.mean() for h in hermite])


def _binomial_ends(cells: _Cells, trials: Array) -> tuple[Array, Array]:
    chance = (cells.fitted(cells.y) / np.maximum(trials, 1)).clip(1e-4, 1 - 1e-4)

    def up_to(y: Array) -> Array:
        inside = special.betainc(np.maximum(trials - y, 1), np.maximum(y + 1, 1), 1 - chance)
        return np.where(y < 0, 0, np.where(y >= trials, 1, inside))

    return up_to(cells.y - 1), up_to(cells.y)


def _possible_trials(cells: _Cells, greatest: float) -> Iterator[float]:
    """A constant number of trials: the greatest count, or what the variances imply."""
    yield float(greatest)
    mean = cells.y.mean(1)
    implied = (mean**2).sum() / max((mean - cells.y.var(1, ddof=1)).sum(), 1e-9)
    if greatest < implied < 10 * greatest:
        yield float(np.round(implied))


def _count_ends(cells: _Cells, overdispersed: bool) -> tuple[Array, Array]:
    mean = np.maximum(cells.fitted(cells.y), 0.05 * cells.y.mean(1, keepdims=True) + 1e-4)
    excess = ((cells.y - mean) ** 2 - mean).sum(1, keepdims=True) / (mean**2).sum(1, keepdims=True)
    size = 1 / np.maximum(excess, 1e-3 / mean.mean(1, keepdims=True))

    def up_to(y: Array) -> Array:
        if overdispersed:
            return np.where(y < 0, 0, special.betainc(size, y.clip(0) + 1, size / (size + mean)))
        return np.where(y < 0, 0, special.pdtr(y.clip(0), mean))

    return up_to(cells.y - 1), up_to(cells.y)


def _normals(cells: _Cells, data: Array, is_whole: bool, is_capped: bool) -> Iterator[Normals]:
    """Of the values and, if they allow it, of their logarithms."""
    low, high = _limit(cells, 1), _limit(cells, -1)
    if is_whole:
        low = Limit(None, 0.0) if min(cells.y.min(), data.min(initial=0)) >= 0 else None
        high = Limit(None, float(cells.y.max())) if is_capped else None
    plain = Normals(0.0, 1.0, None, is_whole, low, high)
    floor = low.constant if low and low.column is None else -np.inf
    is_positive = (
        max(min(cells.y.min(), data.min(initial=np.inf)), floor) + is_whole > 0.5 * is_whole
    )
    for normal in [plain, replace(plain, offset=float(is_whole))][: 1 + is_positive]:
        t = normal.transformed(np.maximum(np.r_[data, cells.y[:, 0]], floor))
        ends = np.quantile(t, [0.02, 0.98])
        t = t.clip(*ends) if ends[0] < ends[1] else t
        yield replace(normal, centre=float(t.mean()), scale=float(t.std() or 1))


def _limit(cells: _Cells, sign: int) -> Limit | None:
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


def _normal_ends(cells: _Cells, normal: Normals) -> tuple[Array, Array, Array, Array]:
    """And each cell's mean and SD, from its normal probability plot, which limits do not bias."""
    lower, upper = np.moveaxis(normal.code(cells.y, cells.x), -1, 0)
    is_known, runs = np.maximum(-lower, upper) < 1e20, cells.y.shape[1]
    t = np.where(is_known, (lower + upper) / 2, np.sign(lower + upper) * 1e20)
    explained = cells.fitted(t * is_known) * is_known.all(1, keepdims=True)
    ordered = np.sort(t - explained, axis=1)
    weights = 1.0 * (np.abs(ordered) < 1e19)
    usable = (weights.sum(1) >= min(FEWEST_RUNS, runs)) & (np.ptp(cells.y, axis=1) > 0)
    ordered, weights = (ordered * weights)[usable], weights[usable]
    weights /= weights.sum(1, keepdims=True)
    scores = special.ndtri((np.arange(runs) + 0.5) / runs)
    middle = (weights * scores).sum(1, keepdims=True)
    gaps = weights * (scores - middle)
    sd = (gaps * ordered).sum(1, keepdims=True) / (gaps * scores).sum(1, keepdims=True)
    mean = explained[usable] + (weights * ordered).sum(1, keepdims=True) - sd * middle
    # Sheppard's correction: rounding adds a twelfth of the squared step to a variance.
    steps = (weights * np.sort(np.where(is_known, upper - lower, 0)[usable]) ** 2).sum(1)[:, None]
    sd = np.sqrt(np.maximum(sd**2 - steps / 12, sd**2 / 4) + 1e-24)
    lower, upper = (special.ndtr((end[usable] - mean) / sd) for end in (lower, upper))
    return lower, upper, mean.mean(1), sd[:, 0]


def _stretched(normal: Normals, mean: Array, sd: Array) -> Normals:
    """With a `stretch`, if the cells' SDs follow sqrt(c^2 + mean^2) far better than a constant."""
    if normal.offset is not None or len(sd) < 2:
        return normal
    mean = mean * normal.scale + normal.centre
    knees = np.quantile(np.abs(mean), [0.02, 0.2, 0.5]) + 1e-300
    misfits = np.var(np.log(sd) - np.log(np.hypot(knees[:, None], mean)), axis=1)
    if not 2 * misfits.min() + 0.05 < np.log(sd).var():
        return normal
    knee = float(knees[misfits.argmin()])
    angles = np.arcsinh(mean / knee)
    return replace(
        normal, centre=0.0, scale=knee, stretch=(float(angles.mean()), float(angles.std()))
    )


def _ranks(y: Array) -> Array:
    """Along the first axis. Ties get their mean rank, and a gap NaN."""
    return np.asarray(sum(np.sign(y - run) for run in y))


def _standard(values: Array) -> Array:
    centred = values - values.mean(0)
    return np.asarray(centred / np.maximum(centred.std(0), 1e-9 * np.abs(values).max(0) + 1e-150))
