"""Adam on one flat vector of weights.

For networks this small, `torch.optim` spends more on dispatch than on arithmetic, and importing
it loads the compiler stack, which takes longer than a whole fit.
"""

import math
from collections.abc import Iterable

import torch
from torch import Tensor, nn

BETAS = (0.9, 0.99)
LARGEST_GRADIENT_NORM = 5.0


class FlatAdam:
    """Adam with a clipped gradient. The parameters become views into `weights`."""

    def __init__(self, parameters: Iterable[nn.Parameter]) -> None:
        self.parameters = [p for p in parameters if p.requires_grad]
        self.weights = nn.utils.parameters_to_vector(self.parameters).detach()
        nn.utils.vector_to_parameters(self.weights, self.parameters)
        self.first, self.second = torch.zeros_like(self.weights), torch.zeros_like(self.weights)
        self.steps = 0

    def step(self, loss: Tensor, learning_rate: float) -> None:
        """Descend `loss` once. A gradient that is not finite is skipped."""
        gradients = torch.autograd.grad(loss, self.parameters, materialize_grads=True)
        gradient = torch.cat([g.reshape(-1) for g in gradients])
        norm = float(torch.linalg.vector_norm(gradient))
        if not math.isfinite(norm):
            return
        if norm > LARGEST_GRADIENT_NORM:
            gradient *= LARGEST_GRADIENT_NORM / norm
        self.steps += 1
        self.first.lerp_(gradient, 1 - BETAS[0])
        self.second.lerp_(gradient.square_(), 1 - BETAS[1])
        size = learning_rate * math.sqrt(1 - BETAS[1] ** self.steps) / (1 - BETAS[0] ** self.steps)
        self.weights.addcdiv_(self.first, self.second.sqrt().add_(1e-8), value=-size)
