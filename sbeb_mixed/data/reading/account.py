"""What became of a table's rows, in the lines that a fit keeps."""

import numpy as np

from sbeb.notes import counted, listed
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.reading.columns import Columns
from sbeb_mixed.data.reading.events import Events

MOST_NAMED = 4


def account_of(whole: Columns, kept: Columns, events: Events, layout: Layout) -> tuple[str, ...]:
    """`kept` is what is fitted of the `whole` table."""
    lines = [
        _doses(kept, events, layout),
        _unobserved(kept, events),
        _left_out(whole, kept, layout),
    ]
    return tuple(filter(None, lines))


def _doses(kept: Columns, events: Events, layout: Layout) -> str:
    doses = np.bincount(kept.units, events.is_dose[kept.rows])
    if not doses.any():
        return ""
    line = f"Doses: {counted(int(doses.sum()), 'row')}."
    if doses.all():
        return line
    undosed = (kept.labels[unit] for unit in np.flatnonzero(doses == 0))
    return f"{line} There is none for {layout.unit} {listed(undosed, MOST_NAMED)}."


def _unobserved(kept: Columns, events: Events) -> str:
    unexplained = ~kept.is_observed
    parts = []
    for item in events.flags.values():
        flagged = unexplained & item.is_set[kept.rows]
        if flagged.any():
            parts.append(f"{flagged.sum():,} where {item.title} is not 0")
        unexplained &= ~flagged
    if unexplained.any():
        parts.append(f"{unexplained.sum():,} where the cell is empty")
    return (
        f"Rows with no observation, which the simulator gets: {'; '.join(parts)}." if parts else ""
    )


def _left_out(whole: Columns, kept: Columns, layout: Layout) -> str:
    parts = [
        f"{len(rows):,} as {reason} (row {listed(rows, MOST_NAMED)})"
        for reason, rows in whole.table.left_out.items()
    ]
    if len(kept.rows) < len(whole.rows):
        units = np.unique(np.delete(whole.units, kept.rows))
        names = listed((whole.labels[unit] for unit in units), MOST_NAMED)
        count = len(whole.rows) - len(kept.rows)
        parts.append(f"{count:,} of units with no observation ({layout.unit} {names})")
    return f"Rows left out: {'; '.join(parts) or 'none'}."
