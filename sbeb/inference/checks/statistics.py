"""Statistics of each unit's data, named in the user's own columns."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.inference.data.frames import to_numpy
from sbeb.inference.data.table_data import TableData
from sbeb.inference.model.long_form import folded
from sbeb.inference.model.model import Model

MOST_CHOICES = 6  # a column with so few values has a share for each
MOST_INPUTS, MOST_LEVELS, BINS = 12, 30, 8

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
    edges: dict[int, Array]  # by input, or -1 for the row's number: each group's least value

    @classmethod
    def of(cls, table: TableData) -> Self:
        values = [np.unique(y[~np.isnan(y)]) for y in table.observed.T]
        seen, edges = ~np.isnan(table.observed).all(1), {}
        columns = dict(enumerate(table.inputs.T[:MOST_INPUTS])) | {-1: table.steps + 1.0}
        for j, column in columns.items():
            levels = np.unique(given := column[seen & ~np.isnan(column)])
            if len(levels) > MOST_LEVELS or len(levels) > len(given) / 4:
                levels = np.unique(np.quantile(given, np.arange(BINS) / BINS, method="lower"))
            repeats_rows = j < 0 and any(_is_in_step(x, column) for x in table.inputs.T)
            if len(levels) > 1 and not repeats_rows and table.lengths.max() > 1:
                edges[j] = levels
        choices = [own if len(own) <= MOST_CHOICES else None for own in values]
        return cls(choices, [own[:1].tolist() == [0] for own in values], edges)

    def measured(self, table: TableData, y: Array) -> Iterator[Statistic]:
        """y (K, rows, k) are versions of the table's observations, with its gaps."""
        groups = dict(self._groups(table))
        units = np.arange(len(table.lengths)).repeat(table.lengths)

        def mean(values: Array, rows: Any = slice(None)) -> Array:
            """(K, rows) -> (K, m), over the chosen rows that are not NaN."""
            values, own = values[:, rows], units[rows]
            found = np.full((len(values), len(table.lengths)), np.nan)
            if len(own):
                starts, given = np.flatnonzero(np.diff(own, prepend=-1)), ~np.isnan(values)
                totals = np.add.reduceat(np.where(given, values, 0), starts, axis=1)
                found[:, own[starts]] = totals / np.add.reduceat(given, starts, axis=1, dtype=int)
            return found

        def standard(values: Array) -> Array:
            gaps = values - mean(values)[:, units]
            return np.asarray(gaps / np.sqrt(mean(gaps**2) + 1e-300)[:, units])

        for j, name in enumerate(table.columns):
            x, choices, gaps = y[..., j], self.choices[j], 0 * y[..., j]
            before = _before(x, units, ~np.isnan(table.observed[:, j]))
            if choices is None:
                cells = {f"the mean of {name}": x}
                cells[f"the mean absolute change in {name} from row to row"] = np.abs(x - before)
                earlier = _before(before, units, ~np.isnan(table.observed[:, j]))
                yield from self._shapes(name, x, table, mean, standard(x))
                yield Statistic(f"the roughness of {name}", mean(np.abs(x - 2 * before + earlier)))
                if self.zeros[j]:
                    yield Statistic(f"the share of {name} that is 0", mean(gaps + (x == 0)), True)
            else:
                shown = choices[len(choices) == 2 :]
                cells = {f"the share of {name} that is {v:g}": gaps + (x == v) for v in shown}
                cells[f"how often {name} changes from the row before"] = gaps * before + (
                    x != before
                )
            for title, values in cells.items():
                yield Statistic(title, mean(values), choices is not None)
                for where, rows in groups.items():
                    yield Statistic(title, mean(values, rows), choices is not None, where)
            follows = mean(standard(gaps * before + x) * standard(before + gaps))
            yield Statistic(f"the correlation of {name} with the row before", follows)
            for i, other in enumerate(table.columns[:j]):
                both = standard(x + 0 * y[..., i]) * standard(y[..., i] + gaps)
                yield Statistic(f"the correlation of {other} and {name}", mean(both))
                for where, rows in (
                    groups.items() if choices is None or self.choices[i] is None else ()
                ):
                    yield Statistic(
                        f"the correlation of {other} and {name}", mean(both, rows), False, where
                    )
                if choices is None and self.choices[i] is None:
                    yield Statistic(f"{other} minus {name}", mean(y[..., i] - x))

    def _shapes(
        self, name: str, x: Array, table: TableData, mean: Callable[..., Array], standard: Array
    ) -> Iterator[Statistic]:
        counts = np.add.reduceat(~np.isnan(x[0]), table.starts, dtype=int)
        several = np.where(counts > 2, 0, np.nan)
        centred = x - mean(x).repeat(table.lengths, axis=1)
        yield Statistic(
            f"the SD of {name}", np.sqrt(mean(centred**2)) + np.where(counts > 1, 0, np.nan)
        )
        yield Statistic(f"the skewness of {name}", mean(standard**2 * standard) + several)
        yield Statistic(
            f"the kurtosis of {name}", mean((standard**2) ** 2) + np.where(counts > 3, 0, np.nan)
        )
        yield Statistic(f"the lowest {name}", np.fmin.reduceat(x, table.starts, axis=1) + several)
        yield Statistic(f"the highest {name}", np.fmax.reduceat(x, table.starts, axis=1) + several)

    def _groups(self, table: TableData) -> Iterator[tuple[str, Array]]:
        for j, edges in self.edges.items():
            name = table.layout.inputs[j] if j >= 0 else "the row's number (from 1)"
            column = table.inputs[:, j] if j >= 0 else table.steps + 1.0
            texts, known = table.layout.texts.get(name), (table.layout.levels or {}).get(name, [])
            for low, high in zip(edges, [*edges[1:], np.inf], strict=True):
                if texts is not None:
                    yield f"{name} is '{texts[int(low)]}'", np.flatnonzero(column == low)
                    continue
                is_one = sum(low <= v < high for v in known) == 1 or (j < 0 and high == low + 1)
                upto = f"from {low:.4g}" + (f" to under {high:.4g}" if high < np.inf else " up")
                rows = np.flatnonzero((column >= low) & (column < high))
                yield f"{name} is {f'{low:g}' if is_one else upto}", rows


def _is_in_step(x: Array, steps: Array) -> bool:
    """Whether an input only counts the rows, in whatever unit."""
    return bool(np.ptp(x) > 0 and np.ptp(steps) > 0 and np.corrcoef(x, steps)[0, 1] > 0.999)


def _before(x: Array, units: Array, given: Array) -> Array:
    """Each cell's last observed one in its unit, or NaN."""
    rows, found = np.flatnonzero(given), np.full(x.shape, np.nan)
    follows = np.flatnonzero(np.diff(units[rows]) == 0)
    found[:, rows[follows + 1]] = x[:, rows[follows]]
    return found


def checked(own: Any) -> Own:
    if own is None:
        return {}
    if not isinstance(own, Mapping) or not all(map(callable, own.values())):
        raise InputError("statistics must be functions by name, as in {'switches': f}.")
    return {str(name): function for name, function in own.items()}


def users_own(own: Own, model: Model, table: TableData, units: Array, y: Array) -> list[Statistic]:
    """`table` is that of `units` (m,) of `model`. Each function gets what a summary would."""
    tiled = np.tile(np.arange(len(units)), len(y))
    versions = replace(table.subset(tiled), observed=y.reshape(-1, y.shape[2]))
    ran = np.flatnonzero(
        ~np.logical_and.reduceat(np.isnan(versions.observed).all(1), versions.starts)
    )
    values = np.full((len(own), len(tiled)), np.nan)
    for part in (ran[places] for places in versions.parts(ran)) if own else ():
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
    count, shape = len(given[0]), tuple(given[0].shape)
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
