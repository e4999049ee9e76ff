"""The columns of a table that have the names of NONMEM's data items."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.headers import loosely
from sbeb.data.tables.table import Table
from sbeb_mixed.data.layout import Layout

FLAGS = ("mdv", "evid")
AMOUNTS = ("amt", "dose", "amount")  # only the first says that a row is no observation
OF_A_DOSE = (*AMOUNTS, "rate", "dur", "tinf", "ss", "ii", "addl")
OCCASIONS = ("occ", "occasion", "period", "session", "visit", "block", "phase", "date")
CODES = (*FLAGS, "ss", "cmt", "dvid", "ytype", "cens", "blq")
NAMES = {*CODES, *OF_A_DOSE, *OCCASIONS, "time"}


@dataclass(frozen=True)
class Item:
    table: Table
    key: str  # in the table's columns
    is_input: bool

    @property
    def title(self) -> str:
        return self.table.columns[self.key].title

    @cached_property
    def values(self) -> Array:
        """(rows,), NaN where it is empty or no number."""
        return self.table.numbers_where_given(self.key)

    @cached_property
    def is_set(self) -> Array:
        """(rows,): where it is neither empty nor 0."""
        return np.asarray((self.values != 0) & ~self.table.columns[self.key].gaps)

    @property
    def codes(self) -> Array:
        """(rows,), equal where its cells are, be they numbers or text."""
        return self.table.columns[self.key].codes


Items = dict[str, Item]  # by one of NAMES


def is_nonmems(layout: Layout) -> bool:
    return any(loosely(name) == "dv" for name in layout.observed)


def items_of(table: Table, layout: Layout) -> Items:
    """Of two with one name, an input comes first, and then a title in capitals."""
    items: Items = {}
    keys = [key for key in table.columns if key != layout.unit and key not in layout.observed]
    keys.sort(key=lambda key: (key not in layout.inputs, not table.columns[key].title.isupper()))
    for key in keys:
        name = loosely(table.columns[key].title)
        if name in NAMES:
            items.setdefault(name, Item(table, key, key in layout.inputs))
    return items
