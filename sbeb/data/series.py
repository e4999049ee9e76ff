"""Series: one row per unit and time, with every unit measured at the same times."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.reader import read_table
from sbeb.errors import InputError


@dataclass(frozen=True)
class Series:
    units: list[str]
    times: Array  # (T,)
    values: Array  # (n, T)


def read_series(path: Path, columns: tuple[str, str, str]) -> Series:
    """`columns` name the unit, the time and the value."""
    table = read_table(path, columns)
    units, unit = table.labels(columns[0])
    time, value = table.numbers(columns[1:]).T
    order = table.order_by([unit, time], f"{columns[0]} and {columns[1]}")
    times = np.unique(time)
    for short in np.flatnonzero(np.bincount(unit) < len(times))[:1]:
        lacking = np.setdiff1d(times, time[unit == short])[0]
        raise InputError(
            f"{path}: {columns[0]} {units[short]} has no row at {columns[1]} {lacking:g}. Every "
            "one must be measured at the same times."
        )
    return Series(units, times, value[order].reshape(len(units), len(times)))
