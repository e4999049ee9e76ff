"""Warns of dosing records that the simulator cannot carry out as they are meant."""

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.remedies import LIMIT_RECIPE
from sbeb.errors import InputWarning, warn
from sbeb.notes import note
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.reading.columns import Columns
from sbeb_mixed.data.reading.data_items import AMOUNTS, OCCASIONS, Item, Items
from sbeb_mixed.data.reading.events import Events

RESETS = (3, 4)  # of EVID
PLAIN_EVENTS = (0, 1, 2)
# What a column says of a dose, where it is not 0.
MEANINGS = {
    "addl": "asks for additional doses",
    "ss": "marks doses as at steady state",
    "ii": "gives the interval between doses",
    "rate": "makes doses infusions",
    "dur": "makes doses infusions",
    "tinf": "makes doses infusions",
}


def warn_of_dosing(found: Columns, items: Items, events: Events, layout: Layout) -> None:
    """`found` has all of the table's rows."""
    is_observed = found.is_observed & ~events.is_flagged
    for item, meaning in _meanings(items, events, is_observed):
        if not item.is_input:
            warn(
                f"'{item.title}' {meaning}, but is not among inputs, so the simulator cannot know. "
                "Add it to inputs, and have the simulator act on it.",
                InputWarning,
            )
    _note_unread_amounts(items, events)
    _warn_of_incomplete_doses(found, items, events)
    for item in (items[name] for name in ("cens", "blq") if name in items):
        if not item.is_input and item.is_set[is_observed].any():
            note(
                f"{item.is_set[is_observed].sum()} observations are flagged in {item.title}. They "
                f"are fitted as written, so the simulator must censor likewise. {LIMIT_RECIPE}."
            )
    if events.is_dose.any() and "time" in items:
        _warn_of_disorder(found, items, events, layout.unit)


def _meanings(items: Items, events: Events, is_observed: Array) -> list[tuple[Item, str]]:
    """The columns that change what this table's rows mean, and how."""
    found = []
    repeats = any(items[name].is_set.any() for name in ("addl", "ss") if name in items)
    for name in filter(items.__contains__, MEANINGS):
        item = items[name]
        rows = item.is_set if name == "addl" else item.is_set & events.is_dose
        if rows.any() and (name != "ii" or repeats):
            found.append((item, MEANINGS[name]))
    names = ["dvid", "ytype", "cmt"] if events.is_dose.any() else ["dvid", "ytype"]
    endpoints = [items[n] for n in names if n in items and _varies(items[n], is_observed)]
    if endpoints and not any(item.is_input for item in endpoints):
        found.append((endpoints[0], "says which of several quantities a row measures"))
    if "cmt" in items and _varies(items["cmt"], events.is_dose):
        found.append((items["cmt"], "sends doses to several compartments"))
    if "evid" in events.flags:
        item = events.flags["evid"]
        others = item.values[item.is_set & ~np.isin(item.values, PLAIN_EVENTS)]
        if len(others):
            found.append(
                (item, f"marks resets or other events beside plain doses, by {others[0]:g}")
            )
    return found


def _varies(item: Item, rows: Array) -> bool:
    return len(np.unique(item.codes[rows & item.is_set])) > 1


def _note_unread_amounts(items: Items, events: Events) -> None:
    """Only a note: a simulator may know the dose, if all units get the same."""
    amounts = [items[name] for name in AMOUNTS if name in items]
    if events.is_dose.any() and amounts and not any(item.is_input for item in amounts):
        note(f"{amounts[0].title} is not among inputs, so the simulator does not get the amounts.")


def _warn_of_incomplete_doses(found: Columns, items: Items, events: Events) -> None:
    """Of an input that most doses have."""
    for item in (items[name] for name in ("time", *AMOUNTS) if name in items):
        lacking = events.is_dose & found.table.columns[item.key].gaps
        if item.is_input and 0 < 2 * lacking.sum() < events.is_dose.sum():
            warn(
                f"{found.place(lacking.argmax())}: {item.title} is empty in a dose's row (rows: "
                f"{lacking.sum()}), so the simulator gets NaN. Fill it in, or delete the row.",
                InputWarning,
            )


def _warn_of_disorder(found: Columns, items: Items, events: Events, unit: str) -> None:
    """Time may start again only at a reset, or on another occasion."""
    time = items["time"]
    order = np.argsort(found.units, kind="stable")
    order = order[~np.isnan(time.values[order])]
    falls = (np.diff(time.values[order]) < 0) & (np.diff(found.units[order]) == 0)
    if "evid" in events.flags:
        falls &= ~np.isin(events.flags["evid"].values[order[1:]], RESETS)
    for name in filter(items.__contains__, OCCASIONS):
        falls &= np.diff(items[name].codes[order]) == 0
    if not falls.any():
        return
    before, row = order[falls.argmax() :][:2]
    warn(
        f"{found.place(row)}: the rows of {unit} {found.labels[found.units[row]]} are out of "
        f"order, as {time.title} falls from {time.values[before]:g} to {time.values[row]:g} with "
        f"no reset (units: {len(np.unique(found.units[order[1:][falls]]))}). The simulator gets "
        f"them as they stand. Sort the table by {unit} and {time.title}; or, if the clock starts "
        f"again there, give that row an EVID of 3 or 4, or the new person another {unit}.",
        InputWarning,
    )
