"""Breaks the titles and axis labels of a laid-out figure that are longer than their room."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

OVERHANG = 1.25  # how much longer than its axis a label may be


def mend(figure: Figure) -> bool:
    """Whether anything was changed, so that it must be laid out again."""
    changes = []
    for axes in figure.axes:
        across = _room_across(axes, figure)
        for text in (axes.title, axes.xaxis.label):
            changes.append(_wrap(text, across / max(text.get_window_extent().width, 1)))
        label = axes.yaxis.label
        upright = OVERHANG * axes.bbox.height
        changes.append(_wrap(label, upright / max(label.get_window_extent().height, 1)))
    return any(changes)


def _room_across(axes: Axes, figure: Figure) -> float:
    """In pixels, for a text that is centred on it."""
    centre = axes.bbox.x0 + axes.bbox.width / 2
    return float(min(OVERHANG * axes.bbox.width, 2 * centre, 2 * (figure.bbox.width - centre)))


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
