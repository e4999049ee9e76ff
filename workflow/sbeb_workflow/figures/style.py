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
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sbeb.files import atomic_file
from sbeb_workflow.figures import labels, ticks
from sbeb_workflow.figures.palette import CHARACTERS_AN_INCH, USUAL_FONT_SIZE, VERMILION, room

DPI = 200
MOST_MENDINGS = 2
NARROWEST_PANEL = 2.1  # inches

SETTINGS: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "axes.formatter.use_mathtext": False,
}


class PageFigure(Figure):
    """One that keeps the page's width, whatever its function asks for.

    Functions give heights for type of the usual size, and those grow with the type.
    """

    page_width: float | None = None

    def set_size_inches(self, w: Any, h: float | None = None, forward: bool = True) -> None:
        width, height = w if h is None else (w, h)
        super().set_size_inches(self.page_width or width, height, forward)


@contextmanager
def saved_figure(
    paths: Iterable[str | Path],
    warnings: Sequence[str] = (),
    width: float | None = None,
    font_size: float = USUAL_FONT_SIZE,
) -> Iterator[Figure]:
    """A figure to draw on, which is then saved in each of `paths`, with no date in it.

    Any `warnings` stand above it. `width` is in inches, and `font_size` in points.
    """
    sizes: dict[Any, Any] = {"font.size": font_size, "axes.titlesize": font_size + 0.5}
    with mpl.rc_context(SETTINGS | sizes):
        figure = PageFigure(figsize=(width or 5.2, 3.6), dpi=DPI, layout="constrained")
        FigureCanvasAgg(figure)
        figure.page_width = width
        yield figure
        if warnings:
            lines = [
                textwrap.fill(text, int(0.7 * room(figure) * CHARACTERS_AN_INCH))
                for text in warnings
            ]
            heading = "\n".join([*lines, figure.get_suptitle()]).strip()
            figure.suptitle(heading, color=VERMILION, fontweight="bold")
        scale = font_size / USUAL_FONT_SIZE
        figure.set_size_inches(scale * figure.get_figwidth(), scale * figure.get_figheight())
        _lay_out(figure)
        for path in map(Path, paths):
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else {"Software": None}
            with atomic_file(path) as file:
                figure.savefig(file, format=path.suffix[1:], dpi=DPI, metadata=metadata)


def _lay_out(figure: Figure) -> None:
    """It is slow, and once serves every format."""
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
        for _ in range(MOST_MENDINGS):  # each moves the panels, and so the room for the rest
            if not any([labels.mend(figure), ticks.mend(figure)]):
                break
            engine.execute(figure)
    figure.set_layout_engine(None)


def fitted(figure: Figure, text: str) -> str:
    """In lines that the figure has room for."""
    width = int(room(figure) * CHARACTERS_AN_INCH)
    return "\n".join(textwrap.fill(line, width) for line in text.splitlines())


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
        width = int(CHARACTERS_AN_INCH * room(figure))
        said = title(f"Held fixed: {held[0]}", *held[1:], width=width)
        figure.suptitle(f"{figure.get_suptitle()}\n{said}".strip(), size="medium")


def columns_for(figure: Figure, count: int, most: int, narrowest: float = NARROWEST_PANEL) -> int:
    """Of `count` panels. On a page, no more than it has room for."""
    if getattr(figure, "page_width", None):
        most = min(most, int(room(figure) // narrowest))
    return max(min(most, count), 1)


def panels(
    figure: Figure,
    count: int,
    columns: int = 3,
    height: float = 2.4,
    narrowest: float = NARROWEST_PANEL,
) -> list[Axes]:
    columns = columns_for(figure, count, columns, narrowest)
    if getattr(figure, "page_width", None):  # which has only so much height too
        height = min(height, 2.0)
    rows = math.ceil(max(count, 1) / columns)
    figure.set_size_inches(
        max(2.7 * columns, 5.2), max(height * rows + 0.6, min(0.7 * room(figure), 3.6))
    )
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def curve(axes: Axes, x: Any, mean: Any, se: Any, style: dict[str, Any]) -> None:
    """A line with a band of one standard error."""
    x, mean, se = (np.asarray(values, dtype=float) for values in (x, mean, se))
    axes.plot(x, mean, **style)
    axes.fill_between(x, mean - se, mean + se, color=style["color"], alpha=0.2, linewidth=0)
