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
from sbeb.inference.likelihood.families.replicated_cells import ReplicatedCells

SHUFFLES = 20
DEPENDENT_SDS = 6.0
MOST_CELLS = 32  # of each column, in a unit


@dataclass(frozen=True)
class Replicates:
    """R runs of one unit at one parameter vector."""

    y: Array  # (R, T, k), NaN in gaps
    x: Array  # (T, m)

    @classmethod
    def of(cls, y: Array, x: Array) -> Self:
        """With only the rows that hold some column's first observations."""
        seen = ~np.isnan(y[0])
        rows = (seen & (seen.cumsum(0) <= MOST_CELLS)).any(1)
        return cls(y[:, rows], x[rows])


class Dependence(NamedTuple):
    """Given the parameters."""

    within_rows: bool  # whether a cell depends on the others of its row
    across_rows: bool  # and on those of earlier rows


def dependence(groups: Sequence[Replicates], rng: Rng) -> Dependence:
    """Permutation tests of the correlations of the cells' ranks, and of those ranks' sizes."""
    ranked = [np.nan_to_num(_standard(_ranks(group.y))) for group in groups]
    ranked = [np.concatenate([r, _standard(np.abs(r))], axis=2) for r in ranked]

    def statistics(runs: list[Array]) -> Array:
        return np.asarray(sum(map(_squared_correlations, runs)))

    chance = np.array([statistics([_shuffled(r, rng) for r in ranked]) for _ in range(SHUFFLES)])
    beyond = statistics(ranked) > chance.mean(0) + DEPENDENT_SDS * chance.std(0) + 1e-6
    return Dependence(bool(beyond.any()), bool(beyond[1:].any()))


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
    for group in groups:
        earlier = np.pad(group.y, [(0, 0), (1, 0), (0, 0)])[:, :-1]
        others = [np.ones(group.y.shape[:2])]
        others += [group.y[..., j] for j in beside]
        others += [earlier[..., j] for j in before]
        seen = ~np.isnan(group.y[0, :, column])
        values.append(group.y[..., column].T[seen])
        inputs.append(group.x[seen, None])
        contexts.append(np.nan_to_num(np.stack(others, axis=2)).swapaxes(0, 1)[seen])
    given = np.concatenate(contexts)
    given[..., 1:] = _standard(given[..., 1:].swapaxes(0, 1)).swapaxes(0, 1)
    return ReplicatedCells(np.concatenate(values), np.concatenate(inputs), given, data)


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
