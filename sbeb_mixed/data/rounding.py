"""How finely a column was written down."""

import numpy as np

from sbeb.arrays import Array

FLOAT32 = 2e-7  # the relative error of a number that was stored as one
MOST_DECIMALS = 15


def rounding_margin(values: Array, size: Array | float) -> Array:
    """How far a number of this `size` may have moved, if it was rounded as `values` (N,) were: to
    so many decimals, or to so many significant digits.

    >>> rounding_margin(np.array([-0.69, 12.25]), 0.7).round(6)
    np.float64(0.005)
    >>> rounding_margin(np.array([0.00123, 457.0]), 456.7).round(6)
    np.float64(0.5)
    """
    values = values[np.isfinite(values) & (values != 0)]
    by_decimals = _last_place(values)
    by_digits = _last_place(values / _leading_place(values)) * _leading_place(size)
    return np.maximum(by_decimals, by_digits) / 2


def _last_place(values: Array) -> float:
    for decimals in range(MOST_DECIMALS + 1):
        if np.allclose(values.round(decimals), values, rtol=FLOAT32, atol=0):
            return 10.0**-decimals
    return 0.0


def _leading_place(values: Array | float) -> Array:
    return np.asarray(10.0 ** np.floor(np.log10(np.abs(values) + 1e-300)))
