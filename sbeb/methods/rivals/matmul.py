"""Matrix products by NumPy, with torch's gradients.

Under the workflow's setting of MKL, torch's own products take three times as long. Our networks
train in NumPy, so without this the rivals' seconds would not be comparable with ours.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, left: Tensor, right: Tensor) -> Tensor:
        ctx.save_for_backward(left, right)
        return _by_numpy(left, right)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor | None]:
        left, right = ctx.saved_tensors
        of_left = _by_numpy(gradient, right.T) if ctx.needs_input_grad[0] else None
        of_right = _by_numpy(left.T, gradient) if ctx.needs_input_grad[1] else None
        return of_left, of_right


def _by_numpy(left: Tensor, right: Tensor) -> Tensor:
    return torch.from_numpy(left.detach().numpy() @ right.detach().numpy())


def product(left: Tensor, right: Tensor) -> Tensor:
    """(a, b) and (b, c) -> (a, c)."""
    result: Tensor = _Product.apply(left, right)
    return result


class NumpyLayers(TorchFunctionMode):
    """Inside it, linear layers use `product`."""

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if func is nn.functional.linear:
            inputs, weight, bias = args
            return product(inputs, weight.T) + bias
        return func(*args, **(kwargs or {}))
