"""The colours and the legend that a fit's plots and the workflow's figures share."""

from typing import Any

from matplotlib.figure import Figure

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
ORANGE = "#E69F00"
BLUE = "#0072B2"
GREEN = "#009E73"
VERMILION = "#D55E00"
PINK = "#CC79A7"
SKY = "#56B4E9"
GREY = "#777777"


def shared_legend(
    figure: Figure, columns: int = 4, narrow: int = 3, title: str | None = None
) -> None:
    """One for all panels, below them, in `columns` columns, or `narrow` in a narrow figure."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = columns if figure.get_figwidth() > 6 else narrow
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        title=title,
    )
