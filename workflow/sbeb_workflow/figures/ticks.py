"""Mends the ticks of a laid-out figure: labels that collide, and a log axis with only one."""

import itertools

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator

from sbeb_workflow.figures.axes import PLAIN_NUMBERS

GAP = 0.4  # between labels side by side, in the type's size


def mend(figure: Figure) -> bool:
    """Whether anything was changed, so that it must be laid out again."""
    changes = []
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            changes.append(_label_twice(axis))
            changes.append(_untangle(axis))
    return any(changes)


def shown(axis: Axis) -> dict[float, Text]:
    """Its labels, by their places."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low) if axis.get_scale() == "linear" else 0
    labels = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return {
        place: label
        for place, label in labels
        if low - slack <= place <= high + slack and label.get_text()
    }


def collide(axis: Axis, labels: list[Text]) -> bool:
    boxes = []
    for label in labels:
        pixels = float(label.get_fontsize()) * axis.axes.figure.dpi / 72
        across = GAP * pixels / 2 if axis.axis_name == "x" else 0  # type: ignore[attr-defined]
        boxes.append(label.get_window_extent().padded(across, 0))
    return any(first.overlaps(second) for first, second in itertools.pairwise(boxes))


def _label_twice(axis: Axis) -> bool:
    """One label tells nothing of a log axis's scale."""
    if axis.get_scale() != "log" or not axis.get_majorticklabels() or len(shown(axis)) > 1:
        return False
    axis.set_major_formatter(PLAIN_NUMBERS)
    for locator in (LogLocator(subs=[1, 3]), LogLocator(subs=[1, 2, 5]), MaxNLocator(4)):
        axis.set_major_locator(locator)
        if len(shown(axis)) > 1:
            break
    return True


def _untangle(axis: Axis) -> bool:
    labels = shown(axis)
    if any(label.get_rotation() for label in labels.values()):
        return False
    if not collide(axis, list(labels.values())):
        return False
    places = list(labels)
    texts = [label.get_text() for label in labels.values()]
    if not all(map(_is_number, texts)):  # none of those can be left out
        if axis.axis_name == "x":  # type: ignore[attr-defined]
            axis.set_ticks(places, texts, rotation=40, ha="right", rotation_mode="anchor")
        return True
    kept = [0]
    for j in range(1, len(places)):
        if not collide(axis, [labels[places[kept[-1]]], labels[places[j]]]):
            kept.append(j)
    step = int(np.diff(kept).max(initial=1))
    is_even = np.ptp(np.diff(axis.get_transform().transform(np.array(places)))) < 1e-9
    if is_even and len(kept) > 1:  # even steps stay even
        kept = list(range(0, len(places), step))
    if len(kept) < 2:
        kept = [0, len(places) - 1]
    axis.set_major_locator(FixedLocator([places[j] for j in kept]))
    axis.set_ticklabels([texts[j] for j in kept])
    return True


def _is_number(text: str) -> bool:
    try:
        float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return False
    return True
