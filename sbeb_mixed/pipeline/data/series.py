"""Series: one row per unit and time, with every unit measured at the same times."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.reader import read_table
from sbeb.errors import InputError


@dataclass(frozen=True)
class Series:
    units: list[str]
    times: Array  # (T,)
    values: Array  # (n, T)


def read_series(path: Path, columns: tuple[str, str, str]) -> Series:
    """`columns` name the unit, the time and the value."""
    unit_name, time_name, value_name = columns
    table = read_table(path, columns)
    units, unit = table.labels(unit_name)
    time, value = table.numbers([time_name, value_name]).T
    order = table.order_by([unit, time], f"{unit_name} and {time_name}")
    times = np.unique(time)
    is_short = np.bincount(unit) < len(times)
    if is_short.any():
        short = is_short.argmax()
        lacking = np.setdiff1d(times, time[unit == short])[0]
        raise InputError(
            f"{path}: {unit_name} {units[short]} has no row at {time_name} {lacking:g}. Every "
            "one must be measured at the same times."
        )
    return Series(units, times, value[order].reshape(len(units), len(times)))
