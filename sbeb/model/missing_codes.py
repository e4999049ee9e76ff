"""Warns of a value such as -99 or 999, which is most likely a code for a missing value."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import OutlierWarning, warn

CODE = re.compile(r"-9|-?(9{2,}|8{2,}|7{2,})(\.9+)?|-?9{2,}[78]")


def warn_of_codes(
    name: str, column: Array, place: Callable[[Any], str], remedy: str = "empty those cells"
) -> bool:
    """Of a code at either end of the column. Returns whether there is one."""
    code = code_among(np.unique(column[~np.isnan(column)]))
    if code is None:
        return False
    warn(
        f"{place(np.argmax(column == code))}: '{name}' is {code:g}, which lies apart from its "
        f"other values and looks like a code for missing (cells: {(column == code).sum()}). It "
        f"is used as a number. If it is such a code, {remedy}.",
        OutlierWarning,
    )
    return True


def code_among(values: Array) -> float | None:
    """Of sorted distinct values. It is the only negative one, or farther out than the rest span."""
    if len(values) == 2:  # such as one dose, and the code in the other rows
        is_apart = values[0] < 0 < values[1] != -values[0]
        return float(values[0]) if is_apart and CODE.fullmatch(f"{values[0]:.10g}") else None
    if len(values) < 2:
        return None
    for value, rest in ((values[0], values[1:]), (values[-1], values[:-1])):
        gap = np.abs(rest - value).min()
        if CODE.fullmatch(f"{value:.10g}") and (value < 0 <= rest[0] or gap > np.ptp(rest)):
            return float(value)
    return None
