"""The row model: a cell's distribution has the parameters W (a_t * psi(u)).

a_t comes from the row's inputs and what came before it, and psi from the unit's parameters. The
rows are read once, without u, so that each further u costs one matrix product.

Shapes: U sequences of T rows, R runs of each, S parameter vectors for each run, r = len(a_t).
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import linear, pad, silu

from sbeb.arrays import Array
from sbeb.inference.likelihood.families import Family, Normals
from sbeb.inference.likelihood.memory import Memory
from sbeb.inference.likelihood.row_encoding import Coding

MEMORY_SIZE = 16
LAGS = 2  # rows that the next is shown as they are, besides the memory
RANGE_MARGIN = 0.5  # in SDs, beyond the parameters that it was trained on


class Features(NamedTuple):
    """Each is (U, 1 or R, T, its own size)."""

    own: Tensor  # of a row's inputs
    beside: Tensor  # of its cells
    before: Tensor  # of its place, and of the rows just before it
    cells: Tensor  # (U, R, T, k, 2)

    def part(self, sequences: slice, rows: slice) -> "Features":
        return Features(*(array[sequences, :, rows] for array in self))


class Perceptron(nn.Module):
    """Two hidden layers beside a linear path, which keeps linear models exact."""

    def __init__(self, inputs: int, width: int, outputs: int) -> None:
        super().__init__()
        self.first, self.sizes = nn.Linear(inputs, width + outputs), [width, outputs]
        self.second, self.last = nn.Linear(width, width), nn.Linear(width, outputs, bias=False)

    def forward(self, x: Tensor, more_weights: Tensor | None = None) -> Tensor:
        """`more_weights` are those of any further columns of x."""
        first: Tensor = self.first.weight
        first = first if more_weights is None else torch.cat([first, more_weights], dim=1)
        hidden, direct = linear(x, first, self.first.bias).split(self.sizes, dim=-1)
        output: Tensor = self.last(silu(self.second(silu(hidden)))) + direct
        return output


class Column(nn.Module):
    """The model of one observed column. Columns share nothing, or the one with the least noise
    would take over what they shared.
    """

    def __init__(
        self, family: Family, example: Features, beside: int, dimension: int, width: int
    ) -> None:
        super().__init__()
        own, before, rank = (
            example.own.shape[-1],
            example.before.shape[-1],
            max(width, 2 * dimension),
        )
        self.family, self.beside = family, beside
        self.rows, self.psi = (
            Perceptron(own + beside, width, rank),
            Perceptron(dimension, width, rank),
        )
        self.output = nn.Parameter(0.02 * torch.randn(family.outputs, rank))  # W
        self.memory = Memory(own + before, MEMORY_SIZE) if before else None
        # These start at 0, so that a trained model can be given a memory and lose nothing.
        self.recall = (
            nn.Parameter(torch.zeros(width + rank, before + MEMORY_SIZE)) if before else None
        )

    def read(self, features: Features, state: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """a_t (U, 1 or R, T, r), and the state of the memory for the rows after these."""
        shown = [features.own, *[features.beside[..., : self.beside]] * bool(self.beside)]
        if self.memory is not None:
            sums = self.memory(_side_by_side([features.own, features.before]), state)
            x = _side_by_side([*shown, features.before, sums])
            return self.rows(x, self.recall), sums[:, :, -1].detach()
        # Rows that are alike, as in a few conditions, are read once.
        x = _side_by_side(shown)
        flat, mixing = x.flatten(0, 2), np.sin(np.arange(1.0, x.shape[-1] + 1) ** 2)
        _, firsts, which = np.unique(flat.numpy() @ mixing, return_index=True, return_inverse=True)
        a = self.rows(flat[firsts]).index_select(0, torch.from_numpy(which))
        return a.unflatten(0, x.shape[:3]), None

    def log_likelihood(self, a: Tensor, cells: Tensor, w: Tensor, is_training: bool) -> Tensor:
        """(U, R, S), of this column's cells (U, R, T, 2)."""
        family, seen = self.family, ~cells[:, :, None, :, 0].isnan()
        first, second = cells[:, :, None].nan_to_num().unbind(-1)
        if is_training and isinstance(family, Normals) and family.from_twins:
            costs = family.twin_costs(self._outputs(a, w[:, ::2]), first[:, ::2], first[:, 1::2])
            each = -costs[0] - costs[1]
            return (each * seen[:, ::2] * seen[:, 1::2]).sum(-1).repeat_interleave(2, 1) / 2
        return (family.log_chance(self._outputs(a, w), first, second) * seen).sum(-1)

    def squared_errors(self, a: Tensor, cells: Tensor, w: Tensor) -> Tensor:
        """(U,): of the means, over the noise's variance, summed over the cells that have twins."""
        if not (isinstance(self.family, Normals) and self.family.from_twins):
            return torch.zeros(len(a))
        one, other = cells[:, ::2, None, :, 0], cells[:, 1::2, None, :, 0]
        errors = self.family.twin_squared_errors(self._outputs(a, w[:, ::2]), one, other)
        return 2 * errors.nansum((1, 2, 3))

    def _outputs(self, a: Tensor, w: Tensor) -> Tensor:
        """(U, R, S, P, T)."""
        weights = self.psi(w)[..., None, :] * self.output
        outputs: Tensor = weights.reshape(*a.shape[:2], -1, a.shape[-1]) @ a.mT
        return outputs.view(*weights.shape[:-1], -1)


class RowNetwork(nn.Module):
    """If it `remembers`, a row is told of earlier ones: of their inputs, and of their cells too
    where the coding says that those matter.
    """

    u_mean: Tensor
    u_sd: Tensor
    u_range: Tensor  # (2, d), standardised
    squared_error: Tensor  # of its means, over the noise's variance, where twins have measured it

    def __init__(self, coding: Coding, dimension: int, width: int, remembers: bool) -> None:
        super().__init__()
        self.coding, self.width, self.remembers = coding, width, remembers
        self.modes = 1  # how many to look for in a unit's posterior
        self.register_buffer("u_mean", torch.zeros(dimension, dtype=torch.float64))
        self.register_buffer("u_sd", torch.ones(dimension, dtype=torch.float64))
        self.register_buffer("u_range", torch.zeros(2, dimension))
        self.register_buffer("squared_error", torch.zeros(()))
        m, k, zero = len(coding.knots), len(coding.families), torch.zeros(1)
        example = self.features(torch.zeros(1, 1, 1, 2 * m), torch.zeros(1, 1, 1, k, 2))
        sizes = [
            (f.features(zero, zero).shape[-1] + 1) * coding.within_rows for f in coding.families
        ]
        self.columns = [
            Column(family, example, sum(sizes[:j]), dimension, width)
            for j, family in enumerate(coding.families)
        ]
        self.parts = nn.ModuleList(self.columns)

    def features(self, x: Tensor, cells: Tensor) -> Features:
        """Of inputs (U, 1, T, 2m) and cells (U, R, T, k, 2). Nothing here is trained."""
        coding, m = self.coding, x.shape[-1] // 2
        values, own = x[..., :m].nan_to_num(), []
        for place, knots in zip(x[..., m:].nan_to_num(-9).unbind(-1), coding.knots, strict=True):
            own.append((1 - (place[..., None] - torch.arange(len(knots))).abs_()).relu_())
        inputs = torch.cat([values, *own, x.new_ones(*x.shape[:-1], 1)], dim=-1)
        beside = before = inputs[..., :0]
        if coding.within_rows:
            seen, known = (~cells[..., :1].isnan()).unbind(-2), cells.nan_to_num().unbind(-2)
            shown = [
                pad(family.features(*code.unbind(-1)), (0, 1), value=1) * is_seen
                for family, code, is_seen in zip(coding.families, known, seen, strict=True)
            ]
            beside = torch.cat(shown, dim=-1)
        if self.remembers:
            steps = torch.arange(x.shape[2])
            place = torch.stack([steps == 0, 1 / (1 + steps), steps.log1p() / 3], dim=-1)
            parts = [place.expand(*x.shape[:3], -1), _lagged(values, 1)]
            parts += [_lagged(beside, lag) for lag in range(1, LAGS + 1) if coding.across_rows]
            before = _side_by_side(parts)
        return Features(inputs, beside, before, cells)

    def standardised(self, u: Array) -> Tensor:
        return ((torch.from_numpy(u) - self.u_mean) / self.u_sd).float()

    def log_likelihood(
        self, rows: list[Tensor], cells: Tensor, w: Tensor, is_training: bool = False
    ) -> Tensor:
        """(U, R, S): the sum of log m over the cells, at standardised parameters w (U, R, S, d).

        `rows` has each column's a_t. Beyond the parameters that it was trained on m could say
        anything, so there it is flat.
        """
        w, columns = w.clamp(*self.u_range), zip(self.columns, rows, cells.unbind(-2), strict=True)
        return torch.stack([c.log_likelihood(a, own, w, is_training) for c, a, own in columns]).sum(
            0
        )

    @torch.no_grad()
    def standardise(self, u: Array, keep_function: bool) -> None:
        """Take the parameters' means, SDs and range from a training set u (B, d)."""
        mean, sd = torch.from_numpy(u.mean(0)), torch.from_numpy(u.std(0))
        sd = torch.maximum(sd, 1e-13 * mean.abs()).clamp(min=1e-150)
        for column in self.columns if keep_function else []:
            weight, bias = column.psi.first.parameters()
            bias.add_(weight @ ((mean - self.u_mean) / self.u_sd).float())
            weight.mul_((sd / self.u_sd).float())
        self.u_mean, self.u_sd = mean, sd
        low, high = self.standardised(u).aminmax(dim=0)
        self.u_range = torch.stack([low - RANGE_MARGIN, high + RANGE_MARGIN])


def _lagged(values: Tensor, lag: int) -> Tensor:
    return pad(values, (0, 0, lag, 0))[:, :, :-lag]


def _side_by_side(parts: list[Tensor]) -> Tensor:
    runs = max(part.shape[1] for part in parts)
    return torch.cat([part.expand(-1, runs, -1, -1) for part in parts], dim=-1)
