"""NONMEM's flags, which say that a row is a dose or another event and not a measurement."""

from dataclasses import replace

import numpy as np

from sbeb.arrays import Array
from sbeb.data.remedies import LIMIT_RECIPE
from sbeb.errors import InputWarning, warn
from sbeb.inference.data.layout import Layout
from sbeb.inference.data.reading.columns import Columns
from sbeb.notes import listed, note

FLAG_VALUES = {"mdv": (0, 1, 100, 101), "evid": (0, 1, 2, 3, 4)}


def without_placeholders(found: Columns, layout: Layout) -> Columns:
    """With a gap in each row that is flagged as no observation, and without units of only those."""
    import pandas as pd

    events = {k: np.nan_to_num(v) for k, v in found.events.items() if k not in layout.observed}
    flagged = np.zeros(len(found.unit), bool)
    given = ~np.isnan(found.observed).all(1)
    flags = {k: v for k, v in events.items() if np.isin(v, FLAG_VALUES.get(k.casefold(), ())).all()}
    for title, values in (flags or _doses_with_zeros(found, events)).items():
        count = (given & ~flagged & (values != 0)).sum()
        if count:
            note(
                f"rows where {title} is not 0 are no observations, so the value of "
                f"{' and '.join(layout.observed)} is passed over in {count} of them. The simulator "
                "still gets those rows."
            )
        flagged |= values != 0
    _warn_of_unread_columns(events, layout, given & ~flagged)
    if not flagged.any():
        return found
    found = replace(found, observed=np.where(flagged[:, None], np.nan, found.observed))
    codes, labels = pd.factorize(found.unit)
    seen = np.bincount(codes, given & ~flagged) > 0
    if seen.all() or not seen.any():
        return found
    note(f"{layout.unit} {listed(labels[~seen])} has events but no observation, and is left out.")
    return found.only(seen[codes])


def _doses_with_zeros(found: Columns, events: dict[str, Array]) -> dict[str, Array]:
    """With no flags, NONMEM takes a row with an amount for a dose. So do we, if all have a 0."""
    is_zero = (np.nan_to_num(found.observed) == 0).all(1)
    return {
        title: values
        for title, values in events.items()
        if title.casefold() == "amt"
        and 0 < (values != 0).mean() < 1
        and is_zero[values != 0].all()
        and is_zero[values == 0].mean() < 0.5
    }


def _warn_of_unread_columns(events: dict[str, Array], layout: Layout, observed: Array) -> None:
    for title, values in events.items():
        if title.casefold() in map(str.casefold, layout.inputs):
            continue
        if title.casefold() == "addl" and values.any():
            warn(
                f"'{title}' asks for additional doses, but is not among inputs, so the simulator "
                "cannot give them. Add it and II to inputs, or write a row for each dose.",
                InputWarning,
            )
        if title.casefold() in ("cens", "blq") and values[observed].any():
            note(
                f"{np.count_nonzero(values[observed])} observations are flagged in {title}. They "
                f"are fitted as written, so the simulator must censor likewise. {LIMIT_RECIPE}."
            )
