"""SOAP (Vyas and others, arXiv 2409.11321): Adam in the eigenbases of each layer's gradients.

Sharp posteriors and correlated features make the loss a narrow valley, along which Adam crawls.
"""

from collections.abc import Sequence

import numpy as np

from sbeb.arrays import Array
from sbeb.core.fast.adam import Adam

STEP_OF_FIRST_BASES = 10  # the first that rest on more than one gradient
LARGEST_ROTATED_SIDE = 300


class Soap(Adam):
    """`shapes` are those of the arrays that lie end to end in `weights`."""

    steps_between_bases = 80
    steps_between_samples = 4
    memory = 0.97  # the decay of the running sums of GG' and G'G

    def __init__(self, weights: Array, shapes: Sequence[tuple[int, ...]]) -> None:
        super().__init__(weights)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
        self.layers = [
            _Layer(slice(end - shape[0] * shape[1], end), shape)
            for shape, end in zip(shapes, ends, strict=True)
            if len(shape) == 2 and max(shape) <= LARGEST_ROTATED_SIDE
        ]

    def arrays(self) -> list[Array]:
        own = [a for layer in self.layers for a in (*layer.products, layer.left, layer.right)]
        return super().arrays() + own

    def _change(self, gradient: Array, learning_rate: float) -> Array:
        gradient = gradient.copy()
        for layer in self.layers:
            if self.steps % self.steps_between_samples == 0:
                layer.observe(gradient, self.memory)
            if self.steps % self.steps_between_bases == 0 or self.steps == STEP_OF_FIRST_BASES:
                layer.rotate_back(self.first_moment)
                layer.renew_bases()
                layer.rotate(self.first_moment)
            layer.rotate(gradient)
        change = super()._change(gradient, learning_rate)
        for layer in self.layers:
            layer.rotate_back(change)
        return change


class _Layer:
    """Rotates one matrix G of a flat vector, in place, to the eigenvectors of E GG' and E G'G."""

    def __init__(self, where: slice, shape: tuple[int, ...]) -> None:
        self.where = where
        self.shape = shape
        self.products = [np.zeros((side, side), np.float32) for side in shape]
        self.left, self.right = (np.eye(side, dtype=np.float32) for side in shape)

    def observe(self, gradient: Array, memory: float) -> None:
        matrix = gradient[self.where].reshape(self.shape)
        for product, factor in zip(self.products, (matrix, matrix.T), strict=True):
            product *= memory
            product += factor @ factor.T

    def renew_bases(self) -> None:
        self.left, self.right = (np.linalg.eigh(product).eigenvectors for product in self.products)

    def rotate(self, flat: Array) -> None:
        matrix = flat[self.where].reshape(self.shape)
        np.matmul(self.left.T @ matrix, self.right, out=matrix)

    def rotate_back(self, flat: Array) -> None:
        matrix = flat[self.where].reshape(self.shape)
        np.matmul(self.left @ matrix, self.right.T, out=matrix)
