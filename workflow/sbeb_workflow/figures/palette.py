"""The colours and the legend that a fit's plots and the workflow's figures share."""

import textwrap
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
ORANGE = "#E69F00"
BLUE = "#0072B2"
GREEN = "#009E73"
VERMILION = "#D55E00"
PINK = "#CC79A7"
SKY = "#56B4E9"
GREY = "#777777"
USUAL_FONT_SIZE = 9
CHARACTERS_AN_INCH = 14  # at that size


def room(figure: Figure) -> float:
    """Its width in inches, as if its type had the usual size."""
    page_width: float | None = getattr(figure, "page_width", None)
    if page_width is None:
        return figure.get_figwidth()
    return page_width * USUAL_FONT_SIZE / float(mpl.rcParams["font.size"])


def shared_legend(
    figure: Figure, columns: int = 4, narrow: int = 3, title: str | None = None
) -> None:
    """One for all panels, below them, in `columns` columns, or `narrow` in a narrow figure."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if not entries:
        return
    columns = columns if room(figure) > 6 else narrow
    column_inches = 0.6 + max(map(len, entries)) / CHARACTERS_AN_INCH
    columns = max(min(columns, int(room(figure) // column_inches)), 1)
    if title is not None:
        width = int(room(figure) * CHARACTERS_AN_INCH)
        title = "\n".join(textwrap.fill(line, width) for line in title.splitlines())
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        title=title,
    )
