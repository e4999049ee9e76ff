"""Breaks the titles and axis labels of a laid-out figure that are longer than their room."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.text import Text

OVERHANG = 1.25  # how much longer than its axis a label may be


def mend(figure: Figure) -> bool:
    """Whether anything was changed, so that it must be laid out again."""
    changes = []
    for axes in figure.axes:
        across = _room(axes.bbox.x0, axes.bbox.width, figure.bbox.width)
        under = [own for own in axes.texts if getattr(own, "xycoords", None) is axes.xaxis.label]
        for text in (axes.title, axes.xaxis.label, *under):
            changes.append(_wrap(text, across / max(text.get_window_extent().width, 1)))
        label = axes.yaxis.label
        upright = _room(axes.bbox.y0, axes.bbox.height, figure.bbox.height)
        changes.append(_wrap(label, upright / max(label.get_window_extent().height, 1)))
    return any(changes)


def _room(start: float, length: float, figure_length: float) -> float:
    """In pixels, for a text that is centred on an axis."""
    centre = start + length / 2
    return float(min(OVERHANG * length, 2 * centre, 2 * (figure_length - centre)))


def _wrap(text: Text, share: float) -> bool:
    """`share` is that of its longest line which fits."""
    lines = text.get_text().splitlines()
    if share >= 1 or not lines:
        return False
    longest = max(map(len, lines))
    # Two lines of a like length, where those will do.
    width = int(longest * min(share, 0.7))
    text.set_text("\n".join(textwrap.fill(line, width, break_long_words=False) for line in lines))
    return True
