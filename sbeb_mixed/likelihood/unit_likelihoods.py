"""The row model as the likelihood m(y_i | u) of each of a table's units."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sbeb.arrays import Array
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.likelihood.row_encoding import Sequences
from sbeb_mixed.likelihood.row_network import RowNetwork

# Units are padded to one length in groups of up to this many rows. A group of over the second
# number takes no unit that is less than half as long as its first.
MOST_GROUPED_ROWS = 40_000
FEWEST_GROUPED_ROWS = 1000
OUTPUTS_AT_ONCE = 400_000  # so that they stay in the processor's cache
IMPOSSIBLE = -1e30


class _Group(NamedTuple):
    rows: list[Tensor]  # each column's a_t, (U, 1, T, r)
    cells: Tensor  # (U, 1, T, k, 2)


class UnitLikelihoods:
    """Of n units, real or simulated. Their rows are read once, here."""

    @own_torch_defaults()
    @torch.no_grad()
    def __init__(
        self, network: RowNetwork, table: TableData, design: Array, doubt: float = 0.0
    ) -> None:
        encoding = network.encoding
        sequences = Sequences.of(encoding, table)
        self.network = network
        self.doubt = doubt  # as in `RowModel`
        self.design = design  # (n, q)
        self.lengths = table.lengths
        # (n,) what the network leaves out of each log likelihood
        constants = encoding.constants(table.observed, table.inputs)
        self.constants: Array = np.add.reduceat(constants, table.starts)
        # (n,) numbers that follow from each unit's own rows alone
        values = np.nan_to_num(np.c_[table.observed, table.inputs])
        parts = np.split(values, table.starts[1:])
        self.keys = np.array([zlib.crc32(own.tobytes()) for own in parts])
        self._groups = []
        self._group_of = np.empty(len(design), int)
        self._place_of = np.empty(len(design), int)
        for number, units in enumerate(_grouped(table.lengths)):
            features = network.features(*sequences.padded(units))
            self._groups.append(_Group(network.read(features), features.cells))
            self._group_of[units] = number
            self._place_of[units] = np.arange(len(units))

    def __len__(self) -> int:
        return len(self.design)

    def log_m(self, units: Array, u: Array) -> Array:
        """(C, S): of `units` (C,), which may repeat, at u (C, S, d). It lacks `constants`."""
        log_m, _ = self._evaluated(units, u, with_gradient=False)
        return log_m

    def with_gradient(self, units: Array, u: Array) -> tuple[Array, Array]:
        """The same, and its gradient in u (C, S, d)."""
        log_m, gradient = self._evaluated(units, u, with_gradient=True)
        return log_m, np.nan_to_num(gradient, posinf=0, neginf=0) / self.network.u_sd.numpy()

    @own_torch_defaults()
    def _evaluated(self, units: Array, u: Array, with_gradient: bool) -> tuple[Array, Array]:
        network = self.network
        standard = network.standardised(u)[:, None]
        log_m = np.zeros(u.shape[:2])
        gradient = np.zeros(u.shape if with_gradient else 0)
        for part, group, windows in self._batches(units, u.shape[1]):
            places = torch.from_numpy(self._place_of[units[part]])
            at = standard[part].requires_grad_(with_gradient)
            for window in windows:
                rows = [a[:, :, window][places] for a in group.rows]
                found = network.log_likelihood(rows, group.cells[:, :, window][places], at)
                log_m[part] += found.detach().numpy()[:, 0]
                if with_gradient:
                    gradient[part] += torch.autograd.grad(found.sum(), at)[0].numpy()[:, 0]
        return np.nan_to_num(log_m, nan=IMPOSSIBLE, neginf=IMPOSSIBLE), gradient

    def _batches(self, units: Array, points: int) -> Iterator[tuple[Array, _Group, list[slice]]]:
        """Places in `units`, their group, and the windows of rows to take at a time."""
        outputs = sum(len(column.output) for column in self.network.columns)
        rows = max(OUTPUTS_AT_ONCE // (points * outputs), 256)
        numbers = self._group_of[units]
        order = np.argsort(numbers, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            if not len(own):
                continue
            group = self._groups[numbers[own[0]]]
            steps = group.cells.shape[2]
            windows = [slice(start, start + rows) for start in range(0, steps, rows)]
            count = max(rows // max(steps, self.network.architecture.width), 1)
            for first in range(0, len(own), count):
                yield own[first : first + count], group, windows


def _grouped(lengths: Array) -> Iterator[Array]:
    order = np.argsort(-lengths, kind="stable")
    descending = lengths[order]
    first = 0
    while first < len(order):
        longest = descending[first]
        alike = np.searchsorted(-descending, -longest / 2, side="right") - first
        count = np.clip(alike, FEWEST_GROUPED_ROWS // longest, MOST_GROUPED_ROWS // longest)
        yield order[first : first + max(count, 1)]
        first += max(count, 1)
