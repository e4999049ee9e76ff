"""What a row is told of all rows before it: a bank of leaky sums, with learned gates."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sbeb.arrays import Array


class Memory(nn.Module):
    """c_t = f_t c_{t-1} + g_t v_t, where v is linear in a row's features and in a hidden layer of
    them, and f and g are logistic.

    Doses that wear off, a Kalman filter and a learner's running values all have this form. Unlike
    an LSTM's, the state is linear in what it sums, so it stays right for histories that are more
    extreme than any simulation's.
    """

    def __init__(self, features: int, size: int, width: int = 0) -> None:
        super().__init__()
        self.hidden = nn.Linear(features, width) if width else None
        self.gates = nn.Linear(features + width, 3 * size)
        with torch.no_grad():  # they start as running means, from very short to long
            lasting = torch.linspace(-1, 3, size)
            self.gates.bias[: 2 * size] = torch.cat([lasting, -lasting])

    def forward(self, features: Tensor, state: Tensor | None) -> Tensor:
        """(..., T, features), and c_0 (..., size) or zeros -> c (..., T, size)."""
        if self.hidden is not None:
            features = torch.cat([features, nn.functional.silu(self.hidden(features))], dim=-1)
        kept, taken, value = self.gates(features).chunk(3, dim=-1)
        start = torch.zeros_like(value[..., 0, :]) if state is None else state
        sums: Tensor = _Scan.apply(kept.sigmoid(), taken.sigmoid() * value, start)
        return sums


class _Scan(torch.autograd.Function):
    """c_t = f_t c_{t-1} + x_t. A loop of torch operations would be mostly dispatch."""

    @staticmethod
    def forward(context: Any, f: Tensor, x: Tensor, start: Tensor) -> Tensor:
        factors = _time_first(f)
        sums = np.concatenate([start.numpy()[None], _time_first(x)])
        for t, factor in enumerate(factors):
            sums[t + 1] += factor * sums[t]
        context.kept = factors, sums
        return torch.from_numpy(np.moveaxis(sums[1:], 0, -2).copy())

    @staticmethod
    def backward(context: Any, *by_sums: Tensor) -> tuple[Tensor, Tensor, None]:
        factors, sums = context.kept
        by_x = _time_first(by_sums[0])
        for t in range(len(factors) - 1, 0, -1):
            by_x[t - 1] += factors[t] * by_x[t]
        by_f = by_x * sums[:-1]
        return torch.from_numpy(by_f).movedim(0, -2), torch.from_numpy(by_x).movedim(0, -2), None


def _time_first(values: Tensor) -> Array:
    return np.moveaxis(values.detach().numpy(), -2, 0).copy()
