"""Adam on one flat vector of weights.

For networks this small, `torch.optim` spends more on dispatch than on arithmetic, and importing
it loads the compiler stack, which takes longer than a whole fit.
"""

import math

import numpy as np

from sbeb.arrays import Array

BETAS = (0.9, 0.99)
LARGEST_GRADIENT_NORM = 5.0


class Adam:
    """Updates `weights` in place, with a clipped gradient."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights
        self.first, self.second = np.zeros_like(weights), np.zeros_like(weights)
        self.steps = 0

    def step(self, gradient: Array, learning_rate: float) -> None:
        """A gradient that is not finite is skipped."""
        norm = math.sqrt(gradient @ gradient)
        if not math.isfinite(norm):
            return
        if norm > LARGEST_GRADIENT_NORM:
            gradient = gradient * (LARGEST_GRADIENT_NORM / norm)
        self.weights -= self._change(gradient, learning_rate)

    def arrays(self) -> list[Array]:
        """All that it remembers from step to step, but for the count."""
        return [self.first, self.second]

    def _change(self, gradient: Array, learning_rate: float) -> Array:
        self.steps += 1
        self.first += (1 - BETAS[0]) * (gradient - self.first)
        self.second += (1 - BETAS[1]) * (gradient * gradient - self.second)
        size = learning_rate * math.sqrt(1 - BETAS[1] ** self.steps) / (1 - BETAS[0] ** self.steps)
        return np.asarray(size * self.first / (np.sqrt(self.second) + 1e-8))
