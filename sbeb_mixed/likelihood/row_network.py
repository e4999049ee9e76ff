"""The row model: a cell's distribution has the parameters W (a_t * psi(u)).

a_t comes from the row's inputs and what came before it, and psi from the unit's parameters. The
rows are read once, without u, so that each further u costs one matrix product. In a series, W has
further rows, which feed a small hidden layer: the head.

Shapes: U sequences of T rows, R runs of each, S parameter vectors for each run, r = len(a_t).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from sbeb.arrays import Array
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.likelihood.families.family import Family
from sbeb_mixed.likelihood.families.normal import NormalFamily
from sbeb_mixed.likelihood.memory import Memory, MemoryPass
from sbeb_mixed.likelihood.passes import Perceptron, PerceptronPass
from sbeb_mixed.likelihood.responses import Responses
from sbeb_mixed.likelihood.row_encoding import RowEncoding

RANGE_MARGIN = 0.5  # in SDs, beyond the parameters that it was trained on
FEW_KINDS = 32


@dataclass(frozen=True)
class Architecture:
    """The network's sizes. A saved fit records them, so a default can change."""

    width: int
    rank: int  # r
    # Whether a row is told of earlier ones. In format version 3, maybe of their inputs alone.
    remembers: bool
    memory_size: int = 16
    lags: int = 2  # rows that the next is shown as they are, besides the memory
    # Of a layer before the memory. What a cell says of a hidden state is seldom linear in the cell.
    memory_width: int = 16
    depth: int = 2  # psi's hidden layers
    head: int = 0  # the units of a hidden layer after the product of the two halves


class Shown(NamedTuple):
    """The first three of `Features`, each as (its own size, T, 1 or R, U)."""

    own: Array
    beside: Array
    before: Array


class Features(NamedTuple):
    """Each is (U, 1 or R, T, its own size)."""

    own: Tensor  # of a row's inputs
    beside: Tensor  # of its cells
    before: Tensor  # of its place, and of the rows just before it
    cells: Tensor  # (U, R, T, k, 2)

    def part(self, sequences: slice, rows: slice) -> "Features":
        return Features(*(array[sequences, :, rows] for array in self))

    def features_first(self) -> Shown:
        return Shown(*(np.ascontiguousarray(array.numpy().T) for array in self[:3]))


class Reading(NamedTuple):
    rows: Tensor  # a_t (U, 1 or R, T, r)
    state: Tensor | None  # of the memory, for the rows after these


class ColumnNetwork(nn.Module):
    """The model of one observed column. Columns share nothing, or the one with the least noise
    would take over what they shared.

    It sees the first `beside` features of its row's cells, which are those of the earlier columns.
    """

    def __init__(
        self, family: Family, example: Features, beside: int, dimension: int, sizes: Architecture
    ) -> None:
        super().__init__()
        own = example.own.shape[-1]
        before = example.before.shape[-1]
        self.family = family
        self.beside = beside
        self.rows = Perceptron(own + beside, sizes.width, sizes.rank)
        self.psi = Perceptron(dimension, sizes.width, sizes.rank, sizes.depth)
        head = 0 if isinstance(family, NormalFamily) else sizes.head  # a Kalman filter needs none
        # The outputs start near 0. The head's units must start apart, or they would all be linear.
        scales = torch.tensor([0.02] * family.outputs + [0.2] * head)
        self.output = nn.Parameter(scales[:, None] * torch.randn(len(scales), sizes.rank))  # W
        self.head = None
        if head:
            self.head = nn.Parameter(0.05 * torch.randn(family.outputs, head))
        self.memory = None
        if sizes.remembers:
            self.memory = Memory(own + before, sizes.memory_size, sizes.memory_width)
        # These start at 0, so that a trained model can be given a memory and lose nothing.
        recall = torch.zeros(sizes.width + sizes.rank, before + sizes.memory_size)
        self.recall = nn.Parameter(recall) if sizes.remembers else None

    def read(self, features: Features, state: Tensor | None = None) -> Reading:
        """`state` is (U, 1 or R, size)."""
        start = None if state is None else state.permute(2, 1, 0).flatten(1).numpy()
        rows = RowsPass(self, features.features_first(), start)
        a = torch.from_numpy(rows.output).permute(3, 2, 1, 0).contiguous()
        if rows.state is None:
            return Reading(a, None)
        last = rows.state.reshape(len(rows.state), -1, len(a))
        return Reading(a, torch.from_numpy(last.T.copy()))

    def log_likelihood(self, a: Tensor, cells: Tensor, w: Tensor) -> Tensor:
        """(U, R, S), of this column's cells (U, R, T, 2)."""
        seen = ~cells[:, :, None, :, 0].isnan()
        first, second = cells[:, :, None].nan_to_num().unbind(-1)
        return (self.family.log_prob(self._outputs(a, w), first, second) * seen).sum(-1)

    def outputs_of_runs(self, a: Tensor, w: Tensor) -> Tensor:
        """(U, R, T, P), at one w (U, R, d) for each run."""
        return self._outputs(a, w[:, :, None])[:, :, 0].mT

    def _outputs(self, a: Tensor, w: Tensor) -> Tensor:
        """(U, R, S, P, T)."""
        weights = self.psi(w)[..., None, :] * self.output
        outputs: Tensor = weights.reshape(*a.shape[:2], -1, a.shape[-1]) @ a.mT
        return self.through_head(outputs.view(*weights.shape[:-1], -1))

    def through_head(self, sums: Tensor) -> Tensor:
        """W (a_t * psi), as (..., P + head, T) -> the outputs (..., P, T)."""
        if self.head is None:
            return sums
        direct, hidden = sums.split(list(self.head.shape), dim=-2)
        return torch.add(direct, self.head @ silu(hidden))


class RowsPass:
    """A column's a_t, as (r, T, 1 or R, U). See `passes`."""

    def __init__(self, column: ColumnNetwork, shown: Shown, state: Array | None) -> None:
        """`state` is the memory's, (size, runs)."""
        parts = [shown.own]
        if column.beside:
            parts.append(shown.beside[: column.beside])
        self.memory = None
        self.state = None
        if column.memory is not None:
            recalled = _stacked([shown.own, shown.before])
            self.memory = MemoryPass(
                column.memory, recalled.reshape(*recalled.shape[:2], -1), state
            )
            self.state = self.memory.state
            parts += [shown.before, self.memory.output.reshape(-1, *recalled.shape[1:])]
        x = _stacked(parts)
        flat = x.reshape(len(x), -1)
        self.copies = None
        if column.memory is None:
            flat, self.copies = _distinct(flat)
        self.rows = PerceptronPass(column.rows, flat, column.recall)
        a = self.rows.output if self.copies is None else self.rows.output @ self.copies
        self.output = a.reshape(-1, *x.shape[1:])

    def backward(self, delta: Array) -> None:
        if self.memory is None:
            self.rows.backward(delta if self.copies is None else delta @ self.copies.T)
        else:
            self.memory.backward(self.rows.backward(delta, len(self.memory.output)))


class RowNetwork(nn.Module):
    u_mean: Tensor
    u_sd: Tensor
    u_range: Tensor  # (2, d), standardised

    def __init__(self, encoding: RowEncoding, dimension: int, architecture: Architecture) -> None:
        super().__init__()
        self.encoding = encoding
        self.architecture = architecture
        self.register_buffer("u_mean", torch.zeros(dimension, dtype=torch.float64))
        self.register_buffer("u_sd", torch.ones(dimension, dtype=torch.float64))
        self.register_buffer("u_range", torch.zeros(2, dimension))
        inputs = torch.zeros(1, 1, 1, 2 * len(encoding.knots))
        example = self.features(inputs, torch.zeros(1, 1, 1, len(encoding.families), 2))
        self.columns: list[ColumnNetwork] = []
        beside = 0
        for family in encoding.families:
            self.columns.append(ColumnNetwork(family, example, beside, dimension, architecture))
            if encoding.within_rows:
                beside += family.features(torch.zeros(1), torch.zeros(1)).shape[-1] + 1
        self.parts = nn.ModuleList(self.columns)

    def features(self, x: Tensor, cells: Tensor, first_step: int = 0) -> Features:
        """Of inputs (U, 1, T, 2m) and cells (U, R, T, k, 2), from a unit's row `first_step` on.
        Nothing here is trained.
        """
        m = x.shape[-1] // 2
        values = x[..., :m].nan_to_num()
        places = x[..., m:].nan_to_num(-9).unbind(-1)
        splines = [
            (1 - (place[..., None] - torch.arange(len(knots))).abs_()).relu_()
            for place, knots in zip(places, self.encoding.knots, strict=True)
        ]
        own = torch.cat([values, *splines, x.new_ones(*x.shape[:-1], 1)], dim=-1)
        nothing = own[..., :0]
        beside = self._of_cells(cells) if self.encoding.within_rows else nothing
        before = nothing
        if self.architecture.remembers:
            before = self._of_earlier_rows(values, beside, first_step)
        return Features(own, beside, before, cells)

    def read(self, features: Features) -> list[Tensor]:
        """Each column's a_t, from the first row on."""
        return [column.read(features).rows for column in self.columns]

    def standardised(self, u: Array) -> Tensor:
        return ((torch.from_numpy(u) - self.u_mean) / self.u_sd).float()

    def is_beyond(self, u: Array) -> Array:
        """(B, d) booleans: where u (B, d) lies outside all that it was trained on."""
        low, high = self.u_range
        w = self.standardised(u)
        return np.asarray((w < low + RANGE_MARGIN) | (w > high - RANGE_MARGIN))

    def log_likelihood(self, rows: list[Tensor], cells: Tensor, w: Tensor) -> Tensor:
        """(U, R, S): the sum of log m over the cells, at standardised parameters w (U, R, S, d).

        `rows` has each column's a_t. Beyond the parameters that it was trained on m could say
        anything, so there it is flat.
        """
        w = w.clamp(*self.u_range)
        each = [
            column.log_likelihood(a, own, w)
            for column, a, own in zip(self.columns, rows, cells.unbind(-2), strict=True)
        ]
        return torch.stack(each).sum(0)

    @torch.no_grad()
    def standardise(self, u: Array, keep_function: bool) -> None:
        """Take the parameters' means, SDs and range from a training set u (B, d)."""
        mean = torch.from_numpy(u.mean(0))
        sd = torch.maximum(torch.from_numpy(u.std(0)), 1e-13 * mean.abs()).clamp(min=1e-150)
        if keep_function:
            for column in self.columns:
                weight, bias = column.psi.first.parameters()
                bias.add_(weight @ ((mean - self.u_mean) / self.u_sd).float())
                weight.mul_((sd / self.u_sd).float())
        self.u_mean = mean
        self.u_sd = sd
        low, high = self.standardised(np.stack([u.min(0), u.max(0)]))
        self.u_range = torch.stack([low - RANGE_MARGIN, high + RANGE_MARGIN])

    def _of_cells(self, cells: Tensor) -> Tensor:
        """Each cell's features and a 1, or zeros if it is empty."""
        seen = (~cells[..., :1].isnan()).unbind(-2)
        codes = cells.nan_to_num().unbind(-2)
        shown = [
            pad(family.features(*code.unbind(-1)), (0, 1), value=1) * is_seen
            for family, code, is_seen in zip(self.encoding.families, codes, seen, strict=True)
        ]
        return torch.cat(shown, dim=-1)

    def _of_earlier_rows(self, inputs: Tensor, cells: Tensor, first_step: int) -> Tensor:
        steps = first_step + torch.arange(inputs.shape[2])
        place = torch.stack([steps == 0, 1 / (1 + steps), steps.log1p() / 3], dim=-1)
        parts = [place.expand(*inputs.shape[:3], -1), _lagged(inputs, 1)]
        if self.encoding.across_rows:
            parts += [_lagged(cells, lag) for lag in range(1, self.architecture.lags + 1)]
        parts += [_mean_of_alike(cells, inputs[..., j]) for j in self.encoding.keys]
        return _side_by_side(parts)


@dataclass(frozen=True)
class RowModel:
    """A trained network, which no later training changes, and what was found out about it."""

    network: RowNetwork
    squared_error: float  # of its means, over the noise's variance, when it was last tested
    starts: int = 1  # how many the search for a posterior's modes needs
    # The simulator's own means for the rows of the table that it is for, if it reads those.
    responses: Responses | None = None
    score_bias: float = 0.0  # what its error adds to a posterior's variance: see score_bias.py
    doubt: float = 0.0  # in nats a row: what its error may put between two modes

    def designs(self, table: TableData) -> TableData:
        """That table, with all the inputs that the network reads."""
        return table if self.responses is None else self.responses.added_to(table)


def _lagged(values: Tensor, lag: int) -> Tensor:
    return pad(values, (0, 0, lag, 0))[:, :, :-lag]


def _mean_of_alike(values: Tensor, keys: Tensor) -> Tensor:
    """(U, R, T, f + 1): the mean of `values` (U, R, T, f) over the earlier rows with the same key
    (U, 1, T), and 1 / (1 + their number).
    """
    keys, order = keys.sort(stable=True)
    order = order[..., None].expand(*values.shape[:3], values.shape[3] + 1)
    ordered = pad(values, (0, 1), value=1).gather(2, order)
    is_first = pad(keys.diff() != 0, (1, 0), value=True)
    firsts = (is_first * torch.arange(keys.shape[2])).cummax(2).values
    earlier = ordered.cumsum(2) - ordered
    sums = earlier - earlier.gather(2, firsts[..., None].expand_as(earlier))
    totals, counts = sums[..., :-1], sums[..., -1:]
    shown = torch.cat([totals / counts.clamp(min=1), 1 / (1 + counts)], dim=-1)
    return torch.empty_like(shown).scatter_(2, order, shown)


def _side_by_side(parts: list[Tensor]) -> Tensor:
    runs = max(part.shape[1] for part in parts)
    return torch.cat([part.expand(-1, runs, -1, -1) for part in parts], dim=-1)


def _distinct(x: Array) -> tuple[Array, Array | None]:
    """Rows (features, N) of a few kinds are read once: as (features, kinds), with the indicators
    (kinds, N) of their copies.
    """
    hashes = np.sin(np.arange(1.0, len(x) + 1) ** 2) @ x
    kinds, firsts = np.unique(hashes, return_index=True)
    if len(kinds) > FEW_KINDS:
        return x, None
    return x[:, firsts], (hashes == kinds[:, None]).astype(x.dtype)


def _stacked(parts: list[Array]) -> Array:
    """Along the features, of arrays (features, T, 1 or R, U)."""
    shape = max(part.shape[1:] for part in parts)
    return np.concatenate([np.broadcast_to(part, (len(part), *shape)) for part in parts])
