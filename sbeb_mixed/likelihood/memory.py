"""What a row knows of earlier rows: leaky sums with gates."""

import numpy as np
import torch
from torch import nn

from sbeb.arrays import Array
from sbeb_mixed.likelihood.passes import LinearPass, SiluPass, sigmoid


class Memory(nn.Module):
    """c_t = f_t c_{t-1} + g_t v_t, where v is linear in a row's features and in a hidden layer of
    them, and f and g are logistic.

    Doses that wear off, a Kalman filter and a learner's running values all have this form. Unlike
    an LSTM's, the state is linear in what it sums, so it stays right for histories that are more
    extreme than any simulation's.
    """

    def __init__(self, features: int, size: int, width: int = 0) -> None:
        super().__init__()
        self.size = size
        self.hidden = nn.Linear(features, width) if width else None
        self.gates = nn.Linear(features + width, 3 * size)
        with torch.no_grad():  # they start as running means, from very short to long
            lasting = torch.linspace(-1, 3, size)
            self.gates.bias[: 2 * size] = torch.cat([lasting, -lasting])


class MemoryPass:
    """Features (F, T, B) of B runs, and c_0 (size, B) or zeros -> c (size, T B)."""

    def __init__(self, memory: Memory, features: Array, state: Array | None) -> None:
        size = memory.size
        _, self.steps, runs = features.shape
        x = features.reshape(len(features), -1)
        self.hidden = None
        if memory.hidden is not None:
            layer = LinearPass(memory.hidden, x)
            self.hidden = layer, SiluPass(layer.output)
            x = np.concatenate([x, self.hidden[1].output])
        self.gates = LinearPass(memory.gates, x)
        self.shares = sigmoid(self.gates.output[: 2 * size])  # f and g
        self.value = self.gates.output[2 * size :]

        self.factors = self._time_first(self.shares[:size])
        start = np.zeros((size, runs), x.dtype) if state is None else state
        self.sums = np.concatenate([start[None], self._time_first(self.shares[size:] * self.value)])
        for factor, earlier, total in zip(self.factors, self.sums, self.sums[1:], strict=False):
            total += factor * earlier
        self.state: Array = self.sums[-1]
        self.output = _features_first(self.sums[1:])

    def backward(self, delta: Array) -> None:
        size = len(delta)
        by_sums = self._time_first(delta)
        backwards = by_sums[::-1]
        for factor, later, total in zip(self.factors[::-1], backwards, backwards[1:], strict=False):
            total += factor * later
        by_kept = _features_first(by_sums * self.sums[:-1])
        by_added = _features_first(by_sums)
        by_gates = np.concatenate([by_kept, by_added * self.value, by_added * self.shares[size:]])
        by_gates[: 2 * size] *= self.shares * (1 - self.shares)
        if self.hidden is None:
            self.gates.backward(by_gates, 0)
            return
        layer, silu = self.hidden
        layer.backward(silu.backward(self.gates.backward(by_gates, len(silu.output))), 0)

    def _time_first(self, values: Array) -> Array:
        """(size, T B) -> (T, size, B)."""
        return values.reshape(len(values), self.steps, -1).swapaxes(0, 1).copy()


def _features_first(values: Array) -> Array:
    """(T, size, B) -> (size, T B)."""
    return values.swapaxes(0, 1).reshape(values.shape[1], -1)
