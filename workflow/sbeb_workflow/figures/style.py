"""One look for every figure. `looks.py` has each method's."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbeb.files import atomic_file
from sbeb_workflow.figures.palette import VERMILION

SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "axes.formatter.use_mathtext": False,
}


@contextmanager
def saved_figure(paths: Iterable[str | Path], warnings: Sequence[str] = ()) -> Iterator[Figure]:
    """A figure to draw on, which is then saved in each of `paths`, with no date in it.

    Any `warnings` stand above it.
    """
    with mpl.rc_context(SETTINGS):
        figure = Figure(figsize=(5.2, 3.6), layout="constrained")
        yield figure
        if warnings:
            lines = [textwrap.fill(text, int(10 * figure.get_figwidth())) for text in warnings]
            heading = "\n".join([*lines, figure.get_suptitle()]).strip()
            figure.suptitle(heading, color=VERMILION, fontweight="bold")
        for path in map(Path, paths):
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else {"Software": None}
            with atomic_file(path) as file:
                figure.savefig(file, format=path.suffix[1:], dpi=200, metadata=metadata)
            figure.set_layout_engine("none")  # laying out is slow, and once serves every format


def title(*parts: str, width: int = 40) -> str:
    """Joined by commas, in lines that a panel has room for. A part is not broken if it fits one."""
    lines: list[str] = []
    for part in filter(None, parts):
        if lines and len(lines[-1]) + len(part) + 2 <= width:
            lines[-1] += f", {part}"
        else:
            lines += textwrap.wrap(part, width)
    return "\n".join(lines)


def say_held_fixed(figure: Figure, held: list[str]) -> None:
    """Above a figure whose panels all have the same, and under any title that it has."""
    if held:
        width = int(14 * figure.get_figwidth())
        said = title(f"Held fixed: {held[0]}", *held[1:], width=width)
        figure.suptitle(f"{figure.get_suptitle()}\n{said}".strip(), size="medium")


def panels(figure: Figure, count: int, columns: int = 3, height: float = 2.4) -> list[Axes]:
    columns = min(columns, max(count, 1))
    rows = math.ceil(max(count, 1) / columns)
    figure.set_size_inches(max(2.7 * columns, 5.2), max(height * rows + 0.6, 3.6))
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def curve(axes: Axes, x: Any, mean: Any, se: Any, style: dict[str, Any]) -> None:
    """A line with a band of one standard error."""
    x, mean, se = (np.asarray(values, dtype=float) for values in (x, mean, se))
    axes.plot(x, mean, **style)
    axes.fill_between(x, mean - se, mean + se, color=style["color"], alpha=0.2, linewidth=0)
