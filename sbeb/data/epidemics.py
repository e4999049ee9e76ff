"""Measles data: one row per city and biweek, read onto a common calendar."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.table import read_table
from sbeb.errors import InputError

COLUMNS = ("city", "year", "cases", "pop", "births")
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Epidemics:
    """n cities over T biweeks, counted from the earliest in the file. NaN outside a city's span."""

    cities: list[str]
    years: Array  # (n, T)
    cases: Array  # (n, T)
    population: Array  # (n, T)
    births: Array  # (n, T)


def read_epidemics(path: Path, code_page: str | None = None) -> Epidemics:
    table = read_table(path, COLUMNS, code_page)
    cities, city = table.labels("city")
    numbers = table.numbers(COLUMNS[1:])
    year, cases, population, births = numbers.T
    table.require(cases >= 0, "cases", "cannot be negative")
    table.require(population > 0, "pop", "must be above zero")
    table.require(births >= 0, "births", "cannot be negative")
    order = table.order_by([city, year], "city and year")
    city, year, numbers = city[order], year[order], numbers[order]

    same_city, gaps = np.diff(city) == 0, np.diff(year)
    wrong = np.flatnonzero(same_city & (np.rint(26 * gaps) != 1))
    if len(wrong):
        before, after = order[wrong[0]], order[wrong[0] + 1]
        cause = "a missing biweek" if 26 * gaps[wrong[0]] > 1 else "less than a biweek apart"
        raise table.fault(
            after,
            f"{table.text('city', after)} goes from year {table.text('year', before)} (row "
            f"{table.rows[before]}) to {table.text('year', after)}: {cause}. Rows must be 1/26 "
            "of a year apart.",
        )
    # Some calendars have 26 biweeks a year and some 26.09, so the step is measured.
    step = gaps[same_city].mean() if same_city.any() else 1 / 26
    starts = np.flatnonzero(np.r_[True, ~same_city])
    offsets = np.rint((year[starts] - year.min()) / step)
    biweek = offsets[city] + np.arange(len(city)) - starts[city]
    if len(cities) * (biweek.max() + 1) > MOST_CELLS:
        raise InputError(
            f"{path}: {len(cities)} cities over the years {year.min():g} to {year.max():g} is "
            f"past the limit of {MOST_CELLS:,} city-biweeks."
        )
    grid = np.full((4, len(cities), int(biweek.max()) + 1), np.nan)
    grid[:, city, biweek.astype(int)] = numbers.T
    return Epidemics(cities, *grid)
