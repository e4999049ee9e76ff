"""NONMEM's flags, which say that a row is a dose or another event and not a measurement."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputWarning, warn
from sbeb.notes import listed, note
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.reading.columns import Columns
from sbeb_mixed.data.reading.data_items import AMOUNTS, FLAGS, Item, Items, is_nonmems

NONMEMS_CODES = {"mdv": (0, 1, 100, 101), "evid": (0, 1, 2, 3, 4)}
DOSE_CODES = (1, 4, 5, 6, 7)  # of EVID; rxode2 has the last three, and any over 100
NEARLY_ALL = 0.9
FEW_ZEROS = 0.1
ADD_MDV = "Add a column MDV, with 1 in each row that is no observation and 0 in the others"


class Events(NamedTuple):
    flags: Items  # those that say which rows are no observations
    not_flags: list[str]  # those with such a name that mean something else
    is_flagged: Array  # (rows,)
    is_dose: Array  # (rows,)


def events_of(found: Columns, items: Items, layout: Layout) -> Events:
    names = {*FLAGS, "amt"} - set(layout.not_flags)
    named = {name: item for name, item in items.items() if name in names}
    flags = {}
    for name, item in named.items():
        if name in FLAGS and _is_flag(name, item, found, is_nonmems(layout) or len(named) > 1):
            flags[name] = item
    not_flags = [name for name in named if name in FLAGS and name not in flags]
    if "amt" in named and not flags and named["amt"].is_set.any():
        if _marks_doses(named["amt"], found, layout):
            flags["amt"] = named["amt"]
        else:
            not_flags.append("amt")
    is_flagged = np.zeros(len(found.rows), bool)
    for item in flags.values():
        if count := (found.is_observed & ~is_flagged & item.is_set).sum():
            note(
                f"rows where {item.title} is not 0 are no observations, so the value of "
                f"{' and '.join(layout.observed)} is passed over in {count} of them. The simulator "
                "still gets those rows."
            )
        is_flagged |= item.is_set
    is_observed = found.is_observed & ~is_flagged
    if "amt" in items and flags:
        _warn_of_unflagged_doses(items["amt"], found, is_observed, flags)
    return Events(flags, not_flags, is_flagged, _doses(items, flags, is_observed))


def without_placeholders(found: Columns, events: Events, unit: str) -> Columns:
    """With a gap in each flagged row, and without the units that have only those."""
    if not events.is_flagged.any():
        return found
    found = replace(found, observed=np.where(events.is_flagged[:, None], np.nan, found.observed))
    seen = np.bincount(found.units, found.is_observed) > 0
    if seen.all() or not seen.any():
        return found
    unseen = (found.labels[place] for place in np.flatnonzero(~seen))
    note(f"{unit} {listed(unseen)} has events but no observation, and is left out.")
    return found.only(seen)


def _is_flag(name: str, item: Item, found: Columns, is_among_items: bool) -> bool:
    """Whether a column with a flag's name is one. It might be evidence, or an event's number."""
    values = np.where(item.is_set, item.values, 0)
    is_usual = np.isin(values, NONMEMS_CODES[name])
    is_code = (values >= 0) & (values == values.round())
    if is_among_items or _has_only_zeros(found)[item.is_set].all():
        is_flag = is_code.mean() > 0.5 and not item.is_set.all()
    else:
        is_flag = is_usual.mean() >= NEARLY_ALL
    if is_flag or is_usual.all():
        rule = (
            "must be 0 for an observation, or a whole number above 0 for another row. Correct it "
            "or, if the column is not NONMEM's, rename it"
        )
        found.table.require(is_code, item.key, rule)
        return True
    row = int(is_usual.argmin())
    said = (
        f"{found.place(row)}: {item.title} is {found.table.text(item.key, row)!r}, so the column "
        f"is not taken for NONMEM's {name.upper()}, and marks no row. If it should, write 0 in "
        "the observations and 1 in the other rows."
    )
    if is_among_items:
        warn(said, InputWarning)
    else:
        note(said)
    return False


def _marks_doses(amount: Item, found: Columns, layout: Layout) -> bool:
    """With no flags, NONMEM takes a row with an amount for a dose. So do we, unless the values in
    such rows are measurements: in other tools' tables, one row may be both.
    """
    if amount.is_set.all():
        return False
    is_zero = _has_only_zeros(found)
    has_value = amount.is_set & ~is_zero
    if not has_value.any():
        return True
    row = int(has_value.argmax())
    observed = " or ".join(layout.observed)
    cause = f"{amount.title} is not 0, as in a dose's row, but {observed} has a value"
    zeros = (amount.is_set & is_zero & found.is_observed).sum()
    others = ~amount.is_set & found.is_observed
    are_rare = is_zero[others].sum() <= FEW_ZEROS * others.sum()
    if zeros > has_value.sum() and (are_rare or is_nonmems(layout)):
        raise found.table.fault(
            row, f"{cause}, while it is 0 in {zeros} such rows. Are those measured? {ADD_MDV}."
        )
    said = (
        f"{found.place(row)}: {cause} (rows: {has_value.sum()}). So {amount.title} marks no row, "
        f"and every value is fitted. {ADD_MDV}, to say otherwise."
    )
    if is_nonmems(layout):
        warn(said, InputWarning)
    else:
        note(said)
    return False


def _warn_of_unflagged_doses(
    amount: Item, found: Columns, is_observed: Array, flags: Items
) -> None:
    """Unless the amount is carried into most observations, as a covariate is."""
    both = amount.is_set & is_observed
    if both.any() and 2 * both.sum() < is_observed.sum():
        titles = " and ".join(item.title for item in flags.values())
        warn(
            f"{found.place(both.argmax())}: {amount.title} is not 0, as in a dose's row, but "
            f"{titles} is 0 or empty, so the row's value is fitted (rows: {both.sum()}). If it is "
            "no observation, flag it with 1.",
            InputWarning,
        )


def _has_only_zeros(found: Columns) -> Array:
    """(rows,): where every observed cell is 0 or empty."""
    return np.asarray((np.nan_to_num(found.observed) == 0).all(1))


def _doses(items: Items, flags: Items, is_observed: Array) -> Array:
    """(rows,). An amount in most observations' rows is a unit's dose level, and no event."""
    if "evid" in flags:
        codes = flags["evid"].values
        return np.asarray(np.isin(codes, DOSE_CODES) | (codes > 100))
    for name in filter(items.__contains__, AMOUNTS):
        is_set = items[name].is_set
        if 2 * is_set[is_observed].sum() < is_observed.sum():
            return is_set if name == "amt" else is_set & ~is_observed
    return np.zeros(len(is_observed), bool)
