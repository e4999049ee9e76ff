"""Intervals and log axes, which the library's plots draw too."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter

from sbeb_workflow.figures.palette import GREY

PLAIN_NUMBERS = "{x:g}"


def intervals(
    axes: Axes, rows: Any, look: Mapping[str, Any], level: str = "90", are_effects: bool = True
) -> None:
    """Rows of a population table, one under another, with their numbers beside their names."""
    heights = -np.arange(len(rows))
    lower = f"lower_{level}"
    upper = f"upper_{level}"
    axes.axvline(0, color=GREY, linewidth=0.8, label="no effect" if are_effects else "zero")
    ends = rows[[lower, upper]].where(rows["estimate"].notna())
    axes.hlines(heights, ends[lower], ends[upper], look["color"], label=f"{level}% interval")
    axes.plot(rows["estimate"], heights, "o", **look)
    # Terms differ in their units, so one may be too small to see beside another.
    texts = [
        f"{term}\n{with_interval(*numbers)}"
        for term, *numbers in rows[["term", "estimate", lower, upper]].to_numpy()
    ]
    axes.set_yticks(heights, texts, parse_math=False)
    axes.set_ylim(0.4 - len(rows), 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(4))


def with_interval(estimate: float, lower: float, upper: float) -> str:
    """All to the decimals that give the interval's width two digits.

    >>> with_interval(0.4, 0.25312, 0.5), with_interval(1234.6, 1100, 1400)
    ('0.40 (0.25 to 0.50)', '1235 (1100 to 1400)')
    """
    if np.isnan(estimate):
        return "not estimated"
    if not upper > lower:
        return f"{estimate:.3g}"
    decimals = int(np.clip(1 - np.floor(np.log10(upper - lower)), 0, 12))
    return f"{estimate:z.{decimals}f} ({lower:z.{decimals}f} to {upper:z.{decimals}f})"


def log_scale(axes: Axes, which: str = "y") -> None:
    """A logarithmic axis with plain numbers."""
    axis: Axis
    if which == "y":
        axes.set_yscale("log")
        axis = axes.yaxis
    else:
        axes.set_xscale("log")
        axis = axes.xaxis
    axis.set_major_locator(_log_ticks(*axis.get_view_interval()))
    axis.set_major_formatter(PLAIN_NUMBERS)
    axis.set_minor_formatter(NullFormatter())


def _log_ticks(low: float, high: float) -> Locator:
    """The narrower the range, the more ticks in a decade."""
    if not high > 3 * low:
        return MaxNLocator(5)
    if high > 60 * low:
        return LogLocator(subs=[1.0])
    if high > 10 * low:
        return LogLocator(subs=[1.0, 2.0, 5.0])
    return LogLocator(subs=[1, 1.5, 2, 3, 5, 7])
