"""Passes through the row model's layers, with the chain rule written out.

At this size, autograd spends more on dispatch and on copies than on arithmetic. Arrays have their
features as the first axis, so that a part of them is contiguous. Each pass works out its `output`
when it is made. Its `backward` takes the loss's gradient in that, and writes each weight's `grad`.
"""

import numpy as np
import torch
from torch import Tensor, nn

from sbeb.arrays import Array


class Perceptron(nn.Module):
    """Hidden layers beside a linear path, which keeps linear models exact. Each layer after the
    second adds to the one before it.
    """

    def __init__(self, inputs: int, width: int, outputs: int, depth: int = 2) -> None:
        super().__init__()
        self.sizes = [width, outputs]
        self.first = nn.Linear(inputs, width + outputs)
        self.second = nn.Linear(width, width)
        self.last = nn.Linear(width, outputs, bias=False)
        self.further = [nn.Linear(width, width) for _ in range(depth - 2)]
        self.deeper = nn.ModuleList(self.further)

    def forward(self, x: Tensor) -> Tensor:
        """By torch, for a gradient in x (..., inputs)."""
        silu = nn.functional.silu
        hidden, direct = self.first(x).split(self.sizes, dim=-1)
        hidden = silu(self.second(silu(hidden)))
        for layer in self.further:
            hidden = hidden + silu(layer(hidden))
        output: Tensor = self.last(hidden) + direct
        return output


class LinearPass:
    """(inputs, N) -> (outputs, N). `more` are the weights of any further rows of x."""

    def __init__(self, layer: nn.Linear, x: Array, more: Tensor | None = None) -> None:
        self.layer = layer
        self.more = more
        self.x = x
        self.weight = values_of(layer.weight)
        if more is not None:
            self.weight = np.hstack([self.weight, values_of(more)])
        self.output: Array = self.weight @ x
        if layer.bias is not None:
            self.output += values_of(layer.bias)[:, None]

    def backward(self, delta: Array, inputs: int) -> Array:
        """Returns the gradient in the last `inputs` rows of x."""
        by_weight = delta @ self.x.T
        own = self.layer.in_features
        gradient_of(self.layer.weight)[:] = by_weight[:, :own]
        if self.more is not None:
            gradient_of(self.more)[:] = by_weight[:, own:]
        if self.layer.bias is not None:
            gradient_of(self.layer.bias)[:] = delta @ np.ones(delta.shape[1], delta.dtype)
        return np.asarray(self.weight[:, len(self.x) - inputs :].T @ delta)


class SiluPass:
    """x sigmoid(x)."""

    def __init__(self, x: Array) -> None:
        self.gate = sigmoid(x)
        self.output: Array = x * self.gate

    def backward(self, delta: Array) -> Array:
        slope = 1 - self.gate
        slope *= self.output
        slope += self.gate
        slope *= delta
        return np.asarray(slope)


class PerceptronPass:
    def __init__(self, layers: Perceptron, x: Array, more: Tensor | None = None) -> None:
        self.width = layers.sizes[0]
        self.first = LinearPass(layers.first, x, more)
        self.first_silu = SiluPass(self.first.output[: self.width])
        self.second = LinearPass(layers.second, self.first_silu.output)
        self.second_silu = SiluPass(self.second.output)
        hidden = self.second_silu.output
        self.further = []
        for layer in layers.further:
            linear = LinearPass(layer, hidden)
            silu = SiluPass(linear.output)
            self.further.append((linear, silu))
            hidden = hidden + silu.output
        self.last = LinearPass(layers.last, hidden)
        self.output = self.last.output
        self.output += self.first.output[self.width :]

    def backward(self, delta: Array, inputs: int = 0) -> Array:
        """Returns the gradient in the last `inputs` rows of x."""
        by_last = self.last.backward(delta, self.width)
        for linear, silu in reversed(self.further):
            by_last += linear.backward(silu.backward(by_last), self.width)
        by_second = self.second_silu.backward(by_last)
        by_hidden = self.first_silu.backward(self.second.backward(by_second, self.width))
        return self.first.backward(np.concatenate([by_hidden, delta]), inputs)


def sigmoid(x: Array) -> Array:
    """Torch's is faster than NumPy's exponential alone."""
    return torch.from_numpy(x).sigmoid().numpy()


def values_of(weight: Tensor) -> Array:
    return weight.detach().numpy()


def gradient_of(weight: Tensor) -> Array:
    assert weight.grad is not None
    return weight.grad.numpy()
