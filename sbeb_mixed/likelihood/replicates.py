"""What repeated simulations at fixed parameters show: each column's family, and which cells depend
on each other.

The loss of a trained model cannot tell. While its mean is a little off, wide tails and earlier rows
both lower it, and real data with smooth residuals would then be fitted by those.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells

SHUFFLES = 20
DEPENDENT_SDS = 6.0
EXACT = 1e-6  # in a column's SDs
# Of each column in a unit, the tests read this many blocks of this many cells in a row.
BLOCKS = 4
BLOCK_CELLS = 8
RECALLED_ROWS = 400  # the first of a unit, for the test of recurring inputs
NEAR_ROWS = 2  # that a row is shown as they are
LEAST_CORRELATION = 0.1


@dataclass(frozen=True)
class Replicates:
    """R runs of one unit at one parameter vector."""

    y: Array  # (R, T, k), NaN in gaps
    x: Array  # (T, m)
    tested: Array  # the places of the rows that the tests read

    @classmethod
    def of(cls, y: Array, x: Array, rng: Rng) -> Self:
        """A long unit's blocks are at its start, at its end, and at random between."""
        is_tested = np.zeros(len(x), bool)
        for column in y[0].T:
            rows = np.flatnonzero(~np.isnan(column))
            blocks = np.array_split(rows, max(len(rows) // BLOCK_CELLS, 1))
            between = rng.permutation(len(blocks))[: BLOCKS - 2]
            chosen = blocks if len(blocks) <= BLOCKS else [blocks[j] for j in (0, *between, -1)]
            is_tested[np.concatenate(chosen)] = True
        return cls(y, x, np.flatnonzero(is_tested))


class Dependence(NamedTuple):
    """Given the parameters."""

    within_rows: bool  # whether a cell depends on the others of its row
    across_rows: bool  # and on those of earlier rows
    keys: Sequence[int] = ()  # see `recurring_inputs`


def dependence(groups: Sequence[Replicates], rng: Rng) -> Dependence:
    """Permutation tests of the correlations of the cells' ranks, and of those ranks' sizes."""
    ranked = [np.nan_to_num(_standard(_ranks(group.y[:, group.tested]))) for group in groups]
    ranked = [np.concatenate([r, _standard(np.abs(r))], axis=2) for r in ranked]

    def statistics(runs: list[Array]) -> Array:
        return np.asarray(sum(map(_squared_correlations, runs)))

    chance = np.array([statistics([_shuffled(r, rng) for r in ranked]) for _ in range(SHUFFLES)])
    beyond = statistics(ranked) > chance.mean(0) + DEPENDENT_SDS * chance.std(0) + 1e-6
    keys = recurring_inputs(groups)
    return Dependence(bool(keys or beyond.any()), bool(keys or beyond[1:].any()), keys)


def recurring_inputs(groups: Sequence[Replicates]) -> list[int]:
    """The inputs, such as an item, whose rows depend on the last row with the same value, however
    far back, by more than on the row after that one.
    """
    ranked = []
    for group in groups:
        ranked.append(np.nan_to_num(_standard(_ranks(group.y[:, :RECALLED_ROWS]))))
    found = []
    for j in range(groups[0].x.shape[1]):
        excesses = []
        for group, ranks in zip(groups, ranked, strict=True):
            keys = group.x[:RECALLED_ROWS, j]
            order = np.argsort(keys, kind="stable")
            is_pair = (np.diff(keys[order]) == 0) & (np.diff(order) > NEAR_ROWS)
            earlier, later = order[:-1][is_pair], order[1:][is_pair]
            products = ranks[:, later] * (ranks[:, earlier] - ranks[:, earlier + 1])
            excesses.append(products.mean(0))
        excess = np.concatenate(excesses)  # (pairs, k) of correlations
        if len(excess):
            chance = DEPENDENT_SDS * np.sqrt(2 / len(excess) / len(ranked[0]))
            if excess.mean(0).max() > max(chance, LEAST_CORRELATION):
                found.append(j)
    return found


def fixed_by_others(groups: Sequence[Replicates], column: int, others: list[int]) -> Array | None:
    """If `column` is always b . (1, the inputs, the columns `others`), as the last of some counts
    with a known total is, then b. It is over all k columns, with zeros for those not in `others`.
    """
    k = groups[0].y.shape[2]
    rows = []
    for group in groups:
        y = group.y[:SHUFFLES, group.tested]
        x = np.broadcast_to(group.x[group.tested], (*y.shape[:2], group.x.shape[1]))
        rows.append(
            np.dstack([np.ones(y.shape[:2]), np.nan_to_num(x), y]).reshape(y[..., 0].size, -1)
        )
    values = np.concatenate(rows)
    target = values[:, column - k]
    is_used = np.r_[np.ones(values.shape[1] - k, bool), np.isin(range(k), others)]
    is_seen = ~np.isnan(target)
    given = values[is_seen][:, is_used]
    if np.isnan(given).any() or len(given) < 10 * given.shape[1] or not np.ptp(target[is_seen]):
        return None
    slopes = np.linalg.lstsq(given, target[is_seen])[0]
    if np.abs(target[is_seen] - given @ slopes).max() > EXACT * target[is_seen].std():
        return None
    coefficients = np.zeros(len(is_used))
    coefficients[is_used] = slopes
    return coefficients


def cells_of(
    groups: Sequence[Replicates],
    column: int,
    beside: Sequence[int],
    before: Sequence[int],
    data: Array,
) -> ReplicatedCells:
    """A cell of `column` may depend on the columns `beside` it, and those in the row `before`."""
    values = []
    inputs = []
    contexts = []
    all_y = []
    all_x = []
    for group in groups:
        is_seen = ~np.isnan(group.y[0, :, column])
        rows = group.tested[is_seen[group.tested]]
        others = [np.ones((len(group.y), len(rows)))]
        others += [group.y[:, rows, j] for j in beside]
        others += [np.where(rows > 0, group.y[:, rows - 1, j], 0) for j in before]
        values.append(group.y[:, rows, column].T)
        inputs.append(group.x[rows, None])
        contexts.append(np.nan_to_num(np.stack(others, axis=2)).swapaxes(0, 1))
        all_y.append(group.y[:, is_seen, column].T)
        all_x.append(group.x[is_seen])
    given = np.concatenate(contexts)
    given[..., 1:] = _standard(given[..., 1:].swapaxes(0, 1)).swapaxes(0, 1)
    y, x, every_y, every_x = map(np.concatenate, (values, inputs, all_y, all_x))
    return ReplicatedCells(y, x, given, data, every_y, every_x)


def _shuffled(ranked: Array, rng: Rng) -> Array:
    """(R, T, 2k), with the runs of each cell in an order of its own."""
    runs, steps, columns = ranked.shape
    places = np.tile(np.arange(runs)[:, None, None], (1, steps, columns // 2))
    return np.take_along_axis(ranked, np.tile(rng.permuted(places, axis=0), 2), axis=0)


def _squared_correlations(ranked: Array) -> Array:
    """(4,): within rows; between any two rows, singly and pooled; and between one and the next."""
    runs, steps, columns = ranked.shape
    flat = ranked.reshape(runs, -1)
    pairs = (flat.T @ flat).reshape(steps, columns, steps, -1)
    column = np.arange(columns) % (columns // 2)
    beside = np.einsum("titj->tij", pairs) * (column[:, None] != column)
    later = pairs.swapaxes(1, 2)[np.triu_indices(steps, 1)]
    following = np.einsum("titj->ij", pairs[:-1, :, 1:])
    within = (beside**2).sum() + (beside.sum(0) ** 2).sum()
    return np.array([within, (later**2).sum(), (later.sum(0) ** 2).sum(), (following**2).sum()])


def _ranks(y: Array) -> Array:
    """Along the first axis. Ties get their mean rank, and a gap NaN."""
    return np.asarray(sum(np.sign(y - run) for run in y))


def _standard(values: Array) -> Array:
    centred = values - values.mean(0)
    return np.asarray(centred / np.maximum(centred.std(0), 1e-9 * np.abs(values).max(0) + 1e-150))
