"""Each method's colour and marker. No two methods share either, and all figures use the same."""

import colorsys
from typing import Any

import pandas as pd
from matplotlib.colors import to_hex

from sbeb_workflow.figures.palette import BLUE, GREEN, GREY, ORANGE, PINK, SKY
from sbeb_workflow.tables.aggregate import Manifest

# Vermilion and "x" are kept for a peer's recorded results.
FIXED = {
    "fixed_prior": (ORANGE, "s", "-"),
    "sbeb": (BLUE, "o", "-"),
    "oracle": ("black", "*", "-"),
    "per_unit": (PINK, "^", "-"),
    "fixed_prior_matched": ("#8C510A", "X", "--"),
    "oracle_matched": ("#332288", "P", "--"),
    "sbeb_plus": (GREEN, "D", "-"),
    "sbeb_defaults": ("#7FBF7B", (4, 2, 0), "--"),
    "sbeb_likelihood": ("#004D40", "8", "-"),
    "persistence": (GREY, "v", ":"),
    # A marker may be (points, kind, angle). An exact method has its network's colour, darker.
    "exact_oracle": ("#444444", (4, 1, 0), ":"),
    "exact_fixed_prior": ("#A67C00", (4, 1, 45), ":"),
    "exact_sbeb": ("#003A66", (6, 1, 0), ":"),
    "neb": ("#F28E7F", (3, 0, 30), "-."),
    "neb_rounds": ("#B5179E", (5, 0, 36), "-."),
    "sourcerer": ("#7A5CD6", (6, 0, 30), "-."),
}
# The other methods take these in turn. The first ones are the furthest from those above.
COLOURS = ["#D7191C", "#9B30D9", "#999933", SKY, "#882255", "#66CC33", "#00CCBB", "#FF3DBE"]
COLOURS += ["#114B22", "#E3D000", "#FF9E80", "#AAAAEE"]
MARKERS = ("<", ">", "p", "d", "h", "+", "1", "2", "3", "4", "H", "|")
GOLDEN_SECTION = 0.381966  # steps round the hues that never come back to one


def line_style(manifest: Manifest, method: str, **changes: Any) -> dict[str, Any]:
    """Keywords for `Axes.plot`. A variant's look follows from its place under `variants`."""
    if method in FIXED:
        colour, marker, line = FIXED[method]
    else:
        colour, marker, line = _look_number(_place(manifest, method))
    label = manifest.label(method)
    if manifest.is_reference(method):
        label += " (reference)"
    return {"label": label, "color": colour, "marker": marker, "linestyle": line} | changes


def budgeted(manifest: Manifest, rows: pd.DataFrame, **changes: Any) -> dict[str, Any]:
    """The look of one method's rows, with their number of simulations in its label."""
    look = line_style(manifest, rows["method"].iloc[0], **changes)
    if budget := manifest.budget(rows):
        look["label"] += f" ({budget} sim.)"
    return look


def _place(manifest: Manifest, method: str) -> int:
    names = dict.fromkeys([*manifest.methods, *manifest.variants, method])
    return [name for name in names if name not in FIXED].index(method)


def _look_number(place: int) -> tuple[str, Any, str]:
    if place < len(COLOURS):
        return COLOURS[place], MARKERS[place], "-."
    beyond = place - len(COLOURS)
    colour = to_hex(colorsys.hsv_to_rgb(beyond * GOLDEN_SECTION % 1, 0.6, 0.7))
    # Stars and asterisks, with ever more points.
    return colour, (4 + beyond // 2, 1 + beyond % 2, 15), "-."
