"""Measles data: one row per city and biweek, read onto a common calendar."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.calendar import decimal_years
from sbeb.data.tables.reader import read_mapped
from sbeb.data.tables.table import Table
from sbeb.errors import InputError
from sbeb.notes import collected

COLUMNS = {
    "city": ["city", "town", "location"],
    "year": ["year", "date", "time"],
    "cases": ["cases", "reports"],
    "pop": ["pop", "population"],
    "births": ["births"],
}
# Births in a biweek over the population, for 2 to 100 a thousand in a year.
USUAL_BIRTH_RATES = (0.002 / 26, 0.1 / 26)
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Epidemics:
    """n cities over T biweeks, counted from the earliest in the file.

    All is NaN outside a city's span, and `cases` also where a report is missing.
    """

    cities: list[str]
    years: Array  # (n, T)
    cases: Array  # (n, T)
    population: Array  # (n, T)
    births: Array  # (n, T)


def read_epidemics(
    path: Path, code_page: str | None = None, columns: Mapping[str, str] | None = None
) -> Epidemics:
    table = read_mapped(path, COLUMNS, columns, code_page)
    numbers = table.numbers(["cases", "pop", "births"], gaps=True)
    year = decimal_years(table, _time_column(table))
    cases, population, births = numbers.T
    table.require(~(cases < 0), "cases", "cannot be negative. Leave a missing report empty")
    table.require(~(population <= 0), "pop", "must be above zero. Leave it empty if it is unknown")
    table.require(~(births < 0), "births", "cannot be negative. Leave it empty if it is unknown")
    cities, city = _cities(table, year)
    order = table.order_by([city, year], "city and year")
    city = city[order]
    year = year[order]

    step, per_biweek = _spacing(table, order, city, year)
    starts = np.flatnonzero(np.r_[True, np.diff(city) != 0])
    place = np.rint((year[starts] - year.min()) / step)[city] + np.arange(len(city)) - starts[city]
    biweeks = int(place.max()) // per_biweek + 1
    if len(cities) * biweeks > MOST_CELLS:
        raise InputError(
            f"{path}: {len(cities)} cities over the years {year.min():g} to {year.max():g} is "
            f"past the limit of {MOST_CELLS:,} city-biweeks. Look for a mistyped year."
        )
    grid = np.full((4, len(cities), biweeks * per_biweek), np.nan)
    grid[:, city, place.astype(int)] = [year, *_filled(table, numbers[order], order, starts).T]
    found = _by_biweek(cities, grid.reshape(4, len(cities), biweeks, per_biweek))
    _note_scale(table, found)
    return found


def _by_biweek(cities: list[str], grid: Array) -> Epidemics:
    """From (4, n, T, rows in a biweek). A biweek that lacks one of its rows is left out."""
    years, cases, population, births = grid
    whole = np.isfinite(years).all(2)
    joined = [years[..., 0], cases.sum(2), population.mean(2), births.sum(2)]
    length = np.flatnonzero(whole.any(0)).max(initial=0) + 1
    return Epidemics(cities, *np.where(whole, joined, np.nan)[..., :length])


def _time_column(table: Table) -> str:
    """Beside a column of whole years, a date says more."""
    is_whole = all(text.isdigit() for text in table.columns["year"].texts)
    return "date" if is_whole and "date" in table.columns else "year"


def _cities(table: Table, year: Array) -> tuple[list[str], Array]:
    """Names that differ only in case are one city, unless both have a row for the same time."""
    with collected():
        names, city = table.levels("city", ignores_case=True)
    overlap = table.spellings("city") and len(np.unique(np.c_[city, year], axis=0)) < len(city)
    if overlap or "" in names:
        return table.labels("city")
    return table.levels("city", ignores_case=True)


def _spacing(table: Table, order: Array, city: Array, year: Array) -> tuple[float, int]:
    """The years between rows, and the rows in a biweek.

    Some calendars have 26 biweeks a year and some 26.09, so the step is measured.
    """
    same_city = np.diff(city) == 0
    gaps = np.diff(year)
    if not same_city.any():
        return 1 / 26, 1
    middle = np.quantile(gaps[same_city], 0.5, method="lower")
    usual = same_city & (np.abs(gaps / middle - 1) < 0.6)
    step = float(gaps[usual].mean())
    per_biweek = round(1 / (26 * step))
    if per_biweek not in (1, 2) or abs(26 * step * per_biweek - 1) > 0.05:
        raise table.fault(
            order[usual.argmax() + 1],
            f"the rows are {52.18 * step:.2g} weeks ({365.25 * step:.0f} days, {step:.4f} of a "
            "year) apart, and the model steps by two weeks. Give weekly or biweekly reports.",
        )
    is_uneven = same_city & (np.abs(gaps / step - 1) > 0.55)
    if is_uneven.any():
        first = is_uneven.argmax()
        period = "biweek" if per_biweek == 1 else "week"
        if gaps[first] > step:
            cause = f"a missing {period}. Add its row, with 0 cases, or with none if it is unknown."
        else:
            cause = f"less than a {period} apart. Correct the time, or add the two rows up."
        before = order[first]
        after = order[first + 1]
        time = _time_column(table)
        raise table.fault(
            after,
            f"{table.text('city', after)} goes from {table.text(time, before)} (row "
            f"{table.rows[before]}) to {table.text(time, after)}: {cause}",
        )
    if per_biweek == 2:
        table.note(
            "the rows are weekly, so cases and births are summed in pairs of weeks. An odd week at "
            "either end is left out."
        )
    return step, per_biweek


def _filled(table: Table, numbers: Array, order: Array, starts: Array) -> Array:
    """(rows, 3), with the gaps in pop and births interpolated within each city."""
    gaps = np.isnan(numbers)
    if gaps[:, 0].any():
        table.note(
            f"{gaps[:, 0].sum()} of {len(gaps)} reports are missing (first: row "
            f"{table.rows[order[gaps[:, 0]].min()]}). Simulations get the same gaps."
        )
    for j, name in [(1, "pop"), (2, "births")]:
        if not gaps[:, j].any():
            continue
        table.note(f"{gaps[:, j].sum()} gaps in {name} are filled from the city's other rows.")
        for start, own in zip(starts, np.split(numbers[:, j], starts[1:]), strict=True):
            known = np.flatnonzero(~np.isnan(own))
            if not len(known):
                city = table.text("city", order[start])
                raise table.fault(order[start], f"{city} has no {name}. Give it on some row.")
            own[:] = np.interp(np.arange(len(own)), known, own[known])  # a view of `numbers`
    return numbers


def _note_scale(table: Table, found: Epidemics) -> None:
    rates = (found.births / found.population)[np.isfinite(found.births)]
    if not len(rates):
        return
    rate = np.median(rates)
    lowest, highest = USUAL_BIRTH_RATES
    if lowest <= rate <= highest:
        return
    if rate > 0.1:
        question = "Is pop in thousands?"
    elif rate > highest:
        question = "Are births yearly?"
    else:
        question = "Are births a rate?"
    table.note(
        f"births come to {26_000 * rate:.3g} a year for each 1,000 of pop, a scale that the "
        f"prior cannot serve. {question} Give pop in persons, and births as the number in each "
        "row's period."
    )
