"""Inputs that are empty in rows with an observation."""

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.headers import loosely
from sbeb.errors import InputWarning, warn
from sbeb.notes import listed
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.reading.columns import Columns
from sbeb_mixed.data.reading.data_items import OF_A_DOSE

MOST_NAMED = 4


def unexpected_gaps(name: str, values: Array, is_observed: Array) -> Array:
    """(rows,): where an input is empty beside an observation. An input that describes the other
    rows, as a dose's amount does, is expected to be.
    """
    gaps = np.isnan(values) & is_observed
    if not gaps.any():
        return np.asarray(gaps)
    is_set = np.nan_to_num(values) != 0
    is_of_events = not np.isnan(values[~is_observed]).all() and gaps.sum() == is_observed.sum()
    is_of_doses = loosely(name) in OF_A_DOSE and 2 * is_set[is_observed].sum() < gaps.sum()
    return np.asarray(gaps & ~np.bool_(is_of_events or is_of_doses))


def warn_of_empty_inputs(found: Columns, layout: Layout) -> None:
    is_observed = found.is_observed
    for name, values in zip(layout.inputs, found.inputs.T, strict=True):
        gaps = unexpected_gaps(name, values, is_observed)
        if not gaps.any():
            continue
        units = listed((found.labels[unit] for unit in np.unique(found.units[gaps])), MOST_NAMED)
        given = 'it gets "", and the code -1' if name in found.texts else "it gets NaN"
        warn(
            f"{found.place(gaps.argmax())}: the input '{name}' is empty beside an observation "
            f"(rows: {gaps.sum()}, of {layout.unit} {units}). Fill it in or drop those rows, "
            f"unless the simulator allows for that: {given}.",
            InputWarning,
        )
