"""A column of times as decimal years, from the forms that reports come in."""

import datetime
import re

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.table import Table

DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?:[T ][\d:.]+Z?)?")
PERIODS_A_YEAR = {"biweek": 26, "bi-week": 26, "fortnight": 26, "week": 52}
LAST_YEAR = 5000  # beyond it, a number is a spreadsheet's count of days
DAYS_A_YEAR = 365.2425
# The places of the year, the month and the day among a date's three numbers.
ORDERS = {"year first": (0, 1, 2), "day first": (2, 1, 0), "month first": (2, 0, 1)}


def decimal_years(table: Table, name: str) -> Array:
    """(rows,), from decimal years, from dates, or from whole years and a column such as biweek."""
    column = table.columns[name]
    if 2 * sum(bool(DATE.fullmatch(text)) for text in column.texts) > len(column.texts):
        return _from_dates(table, name)
    if not table.is_numeric(name):
        raise table.fault(
            0,
            f"{column.title} is {table.text(name, 0)!r}, but must be a decimal year or a date. "
            "Write dates as 1950-01-06.",
        )
    years = table.numbers([name])[:, 0]
    table.require(years < LAST_YEAR, name, "must be a year or a date. Write dates as 1950-01-06")
    period = next((period for period in PERIODS_A_YEAR if period in table.columns), None)
    if period is None or (years != years.round()).any():
        return years
    number = table.numbers([period])[:, 0]
    count = PERIODS_A_YEAR[period]
    table.require(number == number.round(), period, "must be a whole number. Correct it")
    table.note(f"time is read from {column.title} and {table.columns[period].title}.")
    if number.max() > count + 1:  # it runs on through the years
        return np.asarray(years.min() + (number - number.min()) / count)
    # Some years have one period more.
    whole = np.unique(years)
    first = min(number.min(), 1)
    lengths = np.array([max(number[years == year].max() - first + 1, count) for year in whole])
    extra = np.cumsum(lengths - count) - (lengths - count)
    return np.asarray(years + (number - first + extra[np.searchsorted(whole, years)]) / count)


def _from_dates(table: Table, name: str) -> Array:
    column = table.columns[name]
    readings = {
        order: np.array([_day(text, places) for text in column.texts])
        for order, places in ORDERS.items()
    }
    valid = [order for order, days in readings.items() if np.isfinite(days).all()]
    order = valid[0] if valid else max(ORDERS, key=lambda o: np.isfinite(readings[o]).sum())
    rule = "must be a date with a four-digit year, like the others. Write dates as 1950-01-06"
    table.require(np.isfinite(readings[order])[column.codes], name, rule)
    if len(valid) > 1:
        raise table.fault(0, "nothing says whether days or months come first. Write 1950-01-06.")
    table.note(f"{column.title} is read as dates, {order}.")
    return np.asarray(1 + (readings[order][column.codes] - 1) / DAYS_A_YEAR)


def _day(text: str, places: tuple[int, int, int]) -> float:
    """Its number from 1 January of the year 1, or NaN."""
    found = DATE.fullmatch(text)
    if found is None:
        return np.nan
    year, month, day = (found.groups()[place] for place in places)
    if len(year) != 4:
        return np.nan
    try:
        return datetime.date(int(year), int(month), int(day)).toordinal()
    except ValueError:
        return np.nan
