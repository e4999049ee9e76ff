"""From a table's columns to its units."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.inference.data.layout import Layout
from sbeb.inference.data.reading.columns import Columns, columns_of
from sbeb.inference.data.reading.events import without_placeholders
from sbeb.inference.data.reading.likely_mistakes import warn_of_likely_mistakes

MOST_ROWS_A_UNIT = 1_000_000


class Units(NamedTuple):
    """In order of first appearance, with their rows end to end."""

    layout: Layout  # with the inputs' levels
    labels: list[Any]
    lengths: Array  # (n,)
    observed: Array  # (rows, k), NaN where empty
    inputs: Array  # (rows, m)
    covariates: Any  # a DataFrame with a row for each unit, or None
    row_names: Array  # (rows,): lines of the file, or the DataFrame's index


def read_units(
    table: Any, layout: Layout, needs_data: bool = True, may_be_empty: bool = False
) -> Units:
    """Without `needs_data`, the observed columns and the covariates are not read. A unit with no
    observation is refused, unless it `may_be_empty`.
    """
    wanted = layout if needs_data else replace(layout, observed=[], covariates=[])
    found = columns_of(table, wanted)
    if needs_data:
        found = without_placeholders(found, layout)
    return units_of(found, layout, wanted, may_be_empty)


def units_of(found: Columns, layout: Layout, wanted: Layout, may_be_empty: bool = False) -> Units:
    """`found` has the columns of `wanted`. If those lack the observed ones, they are zeros."""
    import pandas as pd

    codes, labels = pd.factorize(found.unit)
    names = labels.tolist()
    lengths = np.bincount(codes)
    _require_one_spelling(names, layout.unit)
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
    warn_of_likely_mistakes(found, wanted, codes, names)
    known = {name: _by_unit(name, found, codes, layout.unit, names) for name in wanted.covariates}
    inputs = found.inputs[order]
    return Units(
        layout=layout.with_levels(inputs, found.texts),
        labels=names,
        lengths=lengths,
        observed=observed,
        inputs=inputs,
        covariates=pd.DataFrame(known) if known else None,
        row_names=np.asarray(found.row_labels)[order],
    )


def _require_one_spelling(names: list[Any], unit: str) -> None:
    spelled: dict[str, Any] = {}
    for name in names:
        other = spelled.setdefault(str(name).strip(), name)
        if other is not name:
            raise InputError(
                f"'{unit}' has both {other!r} and {name!r}, which would be two units. Write each "
                "unit's name in one way."
            )


def _by_unit(name: str, found: Columns, codes: Array, unit: str, labels: list[Any]) -> Any:
    """A covariate may be written in every row of its unit, or in only some."""
    import pandas as pd

    column = pd.Series(found.covariates[name]).reset_index(drop=True)
    values, _ = pd.factorize(column.mask(column.astype(object).isin(["", np.inf, -np.inf])))
    given = np.flatnonzero(values >= 0)
    first = np.full(len(labels), -1)
    first[codes[given[::-1]]] = given[::-1]  # backwards, so that each unit's first row stays
    if (first < 0).any():
        lacking = np.argmax(first < 0)
        raise InputError(
            f"{found.place(np.argmax(codes == lacking))}: the covariate '{name}' is missing or "
            f"infinite in every row of {unit} {labels[lacking]}. Fill it in, or drop the unit."
        )
    differs = values[given] != values[first[codes[given]]]
    if differs.any():
        row = given[differs.argmax()]
        raise InputError(
            f"{found.place(row)}: the covariate '{name}' varies within {unit} "
            f"{labels[codes[row]]}: it is {column[first[codes[row]]]} and then {column[row]}. "
            "A covariate has one value for a unit. Take its first or its mean, or make it one of "
            "inputs for the simulator to use."
        )
    return column[first].reset_index(drop=True)
