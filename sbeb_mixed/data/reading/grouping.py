"""From a table's columns to its units."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.reading.account import account_of
from sbeb_mixed.data.reading.columns import Columns, columns_of
from sbeb_mixed.data.reading.data_items import items_of
from sbeb_mixed.data.reading.dosing import warn_of_dosing
from sbeb_mixed.data.reading.empty_inputs import warn_of_empty_inputs
from sbeb_mixed.data.reading.events import events_of, without_placeholders
from sbeb_mixed.data.reading.likely_mistakes import warn_of_likely_mistakes

MOST_ROWS_A_UNIT = 1_000_000


class GroupedRows(NamedTuple):
    """In order of first appearance, with their rows end to end."""

    layout: Layout  # with its columns' types
    labels: list[Any]
    lengths: Array  # (n,)
    observed: Array  # (rows, k), NaN where empty
    inputs: Array  # (rows, m)
    covariates: Any  # a DataFrame with a row for each unit, or None
    row_names: Array  # (rows,): lines of the file, or the DataFrame's index
    account: tuple[str, ...] = ()  # what became of the table's rows


def read_units(
    table: Any, layout: Layout, needs_data: bool = True, may_be_empty: bool = False
) -> GroupedRows:
    """Without `needs_data`, the observed columns and the covariates are not read. A unit with no
    observation is refused, unless it `may_be_empty`.
    """
    wanted = layout if needs_data else replace(layout, observed=[], covariates=[])
    found = columns_of(table, wanted)
    if not needs_data:
        return units_of(found, layout, wanted, may_be_empty)
    items = items_of(found.table, layout)
    events = events_of(found, items, layout)
    warn_of_dosing(found, items, events, layout)
    kept = without_placeholders(found, events, layout.unit)
    units = units_of(kept, layout, wanted, may_be_empty)
    warn_of_empty_inputs(kept, layout)
    if not layout.is_fitted:
        units = units._replace(layout=replace(units.layout, not_flags=events.not_flags))
    return units._replace(account=account_of(found, kept, events, layout))


def units_of(
    found: Columns, layout: Layout, wanted: Layout, may_be_empty: bool = False
) -> GroupedRows:
    """`found` has the columns of `wanted`. If those lack the observed ones, they are zeros."""
    import pandas as pd

    codes = found.units
    names = found.labels
    lengths = np.bincount(codes)
    if lengths.max() > MOST_ROWS_A_UNIT:
        raise InputError(
            f"{layout.unit} {names[lengths.argmax()]} has {lengths.max():,} rows, which is past "
            f"the limit of {MOST_ROWS_A_UNIT:,} for a unit."
        )
    order = np.argsort(codes, kind="stable")
    if wanted.observed:
        observed = found.observed[order]
    else:
        observed = np.zeros((len(codes), len(layout.observed)))
    empty = np.add.reduceat((~np.isnan(observed)).sum(1), lengths.cumsum() - lengths) == 0
    if empty.any() and not may_be_empty:
        raise InputError(
            f"{found.place(np.argmax(codes == empty.argmax()))}: {layout.unit} "
            f"{names[empty.argmax()]} has no observation of {' or '.join(layout.observed)} in any "
            f"row. Drop the units that have none ({empty.sum()} of {len(names)})."
        )
    warn_of_likely_mistakes(found, wanted)
    known = {name: _by_unit(name, found, layout.unit) for name in wanted.covariates}
    inputs = found.inputs[order]
    return GroupedRows(
        layout=layout if layout.is_fitted else _with_types(layout, found),
        labels=names,
        lengths=lengths,
        observed=observed,
        inputs=inputs,
        covariates=pd.DataFrame(known) if known else None,
        row_names=np.asarray(found.row_labels)[order],
    )


def _with_types(layout: Layout, found: Columns) -> Layout:
    numeric = [*layout.observed, *(name for name in layout.inputs if name not in found.texts)]
    numeric += [name for name, own in found.covariates.items() if own.texts is None]
    read = [name for name in dict.fromkeys(numeric) if name in found.table.columns]
    return replace(
        layout.with_levels(found.inputs, found.orders | found.texts),
        covariate_texts={name: own.texts for name, own in found.covariates.items() if own.texts},
        truths=[name for name in read if found.table.columns[name].truths],
    )


def _by_unit(name: str, found: Columns, unit: str) -> Any:
    """A covariate may be written in every row of its unit, or in only some."""
    codes = found.units
    labels = found.labels
    typed = found.covariates[name]
    values = typed.values
    given = np.flatnonzero(~np.isnan(values))
    first = np.full(len(labels), -1)
    first[codes[given[::-1]]] = given[::-1]  # backwards, so that each unit's first row stays
    if (first < 0).any():
        lacking = np.argmax(first < 0)
        row = np.argmax(codes == lacking)
        text = found.table.text(name, found.rows[row])
        advice = f" If {text!r} is a level's name, give it another." if text.isalpha() else ""
        raise InputError(
            f"{found.place(row)}: the covariate '{name}' is missing in every row of {unit} "
            f"{labels[lacking]}. Fill it in, or drop the unit.{advice}"
        )
    differs = values[given] != values[first[codes[given]]]
    if differs.any():
        row = given[differs.argmax()]
        before, after = (found.table.text(name, found.rows[r]) for r in (first[codes[row]], row))
        raise InputError(
            f"{found.place(row)}: the covariate '{name}' varies within {unit} "
            f"{labels[codes[row]]}: it is {before} and then {after}. A covariate has one value "
            "for a unit. Take its first or its mean, or make it one of inputs for the simulator "
            "to use. If two units have that name, rename one."
        )
    return typed._replace(values=values[first]).for_pandas()
