"""Link functions, without the cost of importing SciPy."""

import numpy as np

from sbeb.arrays import Array


def sigmoid(u: Array) -> Array:
    """1 / (1 + exp(-u)), with no overflow."""
    return np.asarray(0.5 + 0.5 * np.tanh(u / 2))
