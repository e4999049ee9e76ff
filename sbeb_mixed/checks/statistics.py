"""Statistics of each unit's data, named in the user's own columns."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.model.frames import to_numpy
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.long_form import folded
from sbeb_mixed.model.model import Model

MOST_CHOICES = 6  # a column with so few values has a share for each
MOST_INPUTS = 12
MOST_LEVELS = 30  # of an input, for each to be a group of rows
BINS = 8  # for one with more
ROW_NUMBER = -1  # in place of an input's column

Own = Mapping[str, Callable[..., Any]]


class Statistic(NamedTuple):
    name: str
    values: Array  # (K, m): of K versions of m units' data; NaN where it is not defined
    is_share: bool = False
    where: str = ""  # the rows that it is of, if not all

    @property
    def title(self) -> str:
        return f"{self.name} where {self.where}" if self.where else self.name


@dataclass(frozen=True)
class Catalogue:
    """What is measured. It follows from the whole table, and so is the same for any units."""

    choices: list[Array | None]  # each observed column's values, if they are few
    zeros: list[bool]  # whether its zeros are counted
    edges: dict[int, Array]  # by input, or ROW_NUMBER: each group's least value

    @classmethod
    def of(cls, table: TableData) -> Self:
        values = [np.unique(y[~np.isnan(y)]) for y in table.observed.T]
        choices = [own if len(own) <= MOST_CHOICES else None for own in values]
        zeros = [own[:1].tolist() == [0] for own in values]
        return cls(choices, zeros, _edges_of_groups(table))

    def measured(self, table: TableData, y: Array) -> Iterator[Statistic]:
        """y (K, rows, k) are versions of the table's observations, with its gaps."""
        rows = _UnitRows(table, dict(self._groups(table)))
        for j, name in enumerate(table.columns):
            x = y[..., j]
            choices = self.choices[j]
            before = rows.before(x, j)
            if choices is None:
                yield from _of_measures(name, x, rows, j, self.zeros[j])
            else:
                yield from _of_choices(name, x, before, choices, rows)
            title = f"the correlation of {name} with the row before"
            yield Statistic(title, rows.mean(rows.products(x, before)))
            for i in range(j):
                yield from self._of_pair(i, j, y, rows)

    def _of_pair(self, i: int, j: int, y: Array, rows: "_UnitRows") -> Iterator[Statistic]:
        first = rows.table.columns[i]
        second = rows.table.columns[j]
        are_measures = [self.choices[i] is None, self.choices[j] is None]
        title = f"the correlation of {first} and {second}"
        products = rows.products(y[..., j], y[..., i])
        if any(are_measures):
            yield from rows.by_group(title, products)
        else:
            yield Statistic(title, rows.mean(products))
        if all(are_measures):
            yield Statistic(f"{first} minus {second}", rows.mean(y[..., i] - y[..., j]))

    def _groups(self, table: TableData) -> Iterator[tuple[str, Array]]:
        """What sets each group of rows apart, and their places."""
        for j, edges in self.edges.items():
            name = "the row's number (from 1)" if j == ROW_NUMBER else table.layout.inputs[j]
            column = table.steps + 1.0 if j == ROW_NUMBER else table.inputs[:, j]
            texts = table.layout.texts.get(name)
            known = (table.layout.levels or {}).get(name, [])
            for low, high in zip(edges, [*edges[1:], np.inf], strict=True):
                if texts is not None:
                    yield f"{name} is '{texts[int(low)]}'", np.flatnonzero(column == low)
                    continue
                is_one_row = j == ROW_NUMBER and high == low + 1
                if is_one_row or sum(low <= value < high for value in known) == 1:
                    span = f"{low:g}"
                elif high < np.inf:
                    span = f"from {low:.4g} to under {high:.4g}"
                else:
                    span = f"from {low:.4g} up"
                yield f"{name} is {span}", np.flatnonzero((column >= low) & (column < high))


class _UnitRows:
    """Works within each of a table's m units, on K versions of a column, (K, rows)."""

    def __init__(self, table: TableData, groups: dict[str, Array]) -> None:
        self.table = table
        self.groups = groups
        self.units = np.arange(len(table.lengths)).repeat(table.lengths)

    def mean(self, values: Array, rows: Any = slice(None)) -> Array:
        """(K, m), over the chosen rows that are not NaN."""
        values = values[:, rows]
        units = self.units[rows]
        found = np.full((len(values), len(self.table.lengths)), np.nan)
        if len(units):
            starts = np.flatnonzero(np.diff(units, prepend=-1))
            given = ~np.isnan(values)
            totals = np.add.reduceat(np.where(given, values, 0), starts, axis=1)
            found[:, units[starts]] = totals / np.add.reduceat(given, starts, axis=1, dtype=int)
        return found

    def by_group(self, name: str, values: Array, is_share: bool = False) -> Iterator[Statistic]:
        """The mean over all rows, and over those of each group."""
        yield Statistic(name, self.mean(values), is_share)
        for where, rows in self.groups.items():
            yield Statistic(name, self.mean(values, rows), is_share, where)

    def centred(self, values: Array) -> Array:
        return np.asarray(values - self.mean(values)[:, self.units])

    def standard(self, values: Array) -> Array:
        gaps = self.centred(values)
        return np.asarray(gaps / np.sqrt(self.mean(gaps**2) + 1e-300)[:, self.units])

    def products(self, first: Array, second: Array) -> Array:
        """Of the standardised values, in the rows that have both. Their mean is the correlation."""
        both = self.standard(_where_known(first, second))
        return np.asarray(both * self.standard(_where_known(second, first)))

    def before(self, values: Array, column: int) -> Array:
        """Each value in the unit's last row that has an observation of that column, or NaN."""
        rows = np.flatnonzero(~np.isnan(self.table.observed[:, column]))
        follows = np.flatnonzero(np.diff(self.units[rows]) == 0)
        found = np.full(values.shape, np.nan)
        found[:, rows[follows + 1]] = values[:, rows[follows]]
        return found


def _of_measures(
    name: str, x: Array, rows: _UnitRows, column: int, has_zeros: bool
) -> Iterator[Statistic]:
    starts = rows.table.starts
    counts = np.add.reduceat(~np.isnan(x[0]), starts, dtype=int)

    def needing(cells: int, values: Array) -> Array:
        return np.where(counts >= cells, values, np.nan)

    standard = rows.standard(x)
    before = rows.before(x, column)
    bends = x - 2 * before + rows.before(before, column)
    yield Statistic(f"the SD of {name}", needing(2, np.sqrt(rows.mean(rows.centred(x) ** 2))))
    yield Statistic(f"the skewness of {name}", needing(3, rows.mean(standard**2 * standard)))
    yield Statistic(f"the kurtosis of {name}", needing(4, rows.mean((standard**2) ** 2)))
    yield Statistic(f"a unit's lowest {name}", needing(3, np.fmin.reduceat(x, starts, axis=1)))
    yield Statistic(f"a unit's highest {name}", needing(3, np.fmax.reduceat(x, starts, axis=1)))
    yield Statistic(f"the roughness of {name}", rows.mean(np.abs(bends)))
    if has_zeros:
        yield Statistic(f"the share of {name} that is 0", rows.mean(_where_known(x == 0, x)), True)
    yield from rows.by_group(f"the mean of {name}", x)
    title = f"the mean absolute change in {name} from row to row"
    yield from rows.by_group(title, np.abs(x - before))


def _of_choices(
    name: str, x: Array, before: Array, choices: Array, rows: _UnitRows
) -> Iterator[Statistic]:
    shown = choices[1:] if len(choices) == 2 else choices
    for value in shown:
        is_chosen = _where_known(x == value, x)
        yield from rows.by_group(f"the share of {name} that is {value:g}", is_chosen, True)
    changes = _where_known(x != before, x + before)
    yield from rows.by_group(f"how often {name} changes from the row before", changes, True)


def _where_known(values: Array, other: Array) -> Array:
    """`values`, with NaN wherever `other` has."""
    return np.where(np.isnan(other), np.nan, values)


def _edges_of_groups(table: TableData) -> dict[int, Array]:
    if table.lengths.max() == 1:
        return {}
    columns = dict(enumerate(table.inputs.T[:MOST_INPUTS]))
    numbers = table.steps + 1.0
    if not any(_is_in_step(x, numbers) for x in table.inputs.T):
        columns[ROW_NUMBER] = numbers
    seen = ~np.isnan(table.observed).all(1)
    edges = {}
    for j, column in columns.items():
        given = column[seen & ~np.isnan(column)]
        levels = np.unique(given)
        if len(levels) > MOST_LEVELS or len(levels) > len(given) / 4:
            levels = np.unique(np.quantile(given, np.arange(BINS) / BINS, method="lower"))
        if len(levels) > 1:
            edges[j] = levels
    return edges


def _is_in_step(x: Array, steps: Array) -> bool:
    """Whether an input only counts the rows, in whatever unit."""
    return bool(np.ptp(x) > 0 and np.ptp(steps) > 0 and np.corrcoef(x, steps)[0, 1] > 0.999)


def checked(own: Any) -> Own:
    if own is None:
        return {}
    if not isinstance(own, Mapping) or not all(map(callable, own.values())):
        raise InputError("statistics must be functions by name, as in {'switches': f}.")
    return {str(name): function for name, function in own.items()}


def users_own(own: Own, model: Model, table: TableData, units: Array, y: Array) -> list[Statistic]:
    """`table` is that of `units` (m,) of `model`. Each function gets what a summary would."""
    if not own:
        return []
    tiled = np.tile(np.arange(len(units)), len(y))
    versions = replace(table.subset(tiled), observed=y.reshape(-1, y.shape[2]))
    ran = np.flatnonzero(versions.has_observations)
    values = np.full((len(own), len(tiled)), np.nan)
    for places in versions.parts(ran):
        part = ran[places]
        x = folded(versions.observed_of(part), model)
        inputs = model.data.inputs_of(units[tiled[part]])
        for j, (name, function) in enumerate(own.items()):
            given = [*map(model.array_type.of, (x.copy(), inputs))]
            values[j, part] = _one_for_each(name, function, given)
    return [Statistic(name, v.reshape(len(y), -1)) for name, v in zip(own, values, strict=True)]


def _one_for_each(name: str, function: Callable[..., Any], given: list[Any]) -> Array:
    try:
        inspect.signature(function).bind(given[0])
        given = given[:1]
    except (TypeError, ValueError):  # it wants the inputs too, or does not say
        pass
    shape = tuple(given[0].shape)
    count = shape[0]
    try:
        output = function(*given)
    except Exception as error:
        error.add_note(f"sbeb called the statistic '{name}' on data of shape {shape}.")
        raise
    values = to_numpy(output, f"The statistic '{name}'")
    if values.shape not in ((count,), (count, 1)):
        raise InputError(
            f"The statistic '{name}' must return one number for each unit: given data of shape "
            f"{shape}, it returned shape {values.shape}, not ({count},)."
        )
    return np.asarray(np.where(np.isfinite(values), values, np.nan).ravel())
