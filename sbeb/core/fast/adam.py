"""Adam on one flat vector of weights.

For networks this small, `torch.optim` spends more on dispatch than on arithmetic, and importing
it loads the compiler stack, which takes longer than a whole fit.
"""

import math

import numpy as np

from sbeb.arrays import Array

LARGEST_GRADIENT_NORM = 5.0


class Adam:
    """Updates `weights` in place, with a clipped gradient."""

    betas = (0.9, 0.99)

    def __init__(self, weights: Array) -> None:
        self.weights = weights
        self.first_moment = np.zeros_like(weights)
        self.second_moment = np.zeros_like(weights)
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
        return [self.first_moment, self.second_moment]

    def _change(self, gradient: Array, learning_rate: float) -> Array:
        """size m / (sqrt(v) + 1e-8), where m and v are running means of g and g^2."""
        beta1, beta2 = self.betas
        self.steps += 1
        # All in two arrays, which then stay in the processor's cache.
        work = gradient - self.first_moment
        work *= 1 - beta1
        self.first_moment += work
        np.square(gradient, out=work)
        work -= self.second_moment
        work *= 1 - beta2
        self.second_moment += work
        np.sqrt(self.second_moment, out=work)
        work += 1e-8
        size = learning_rate * math.sqrt(1 - beta2**self.steps) / (1 - beta1**self.steps)
        change: Array = size * self.first_moment
        change /= work
        return change
