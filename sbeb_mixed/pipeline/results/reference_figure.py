"""How far each term of each study is from its reference table."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sbeb_workflow.figures import palette, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import at_first_values, held_fixed

KINDS = {
    "Means and effects": (palette.BLUE, "o"),
    "SDs": (palette.ORANGE, "s"),
    "Correlations": (palette.GREY, "^"),
}
NEAR = 0.5  # standard errors


def against_references(figure: Figure, gaps: pd.DataFrame, manifest: Manifest) -> None:
    """A dot for each term and seed, of the last method, with swept keys at their first values."""
    rows = at_first_values(gaps, manifest.swept)
    rows = rows[rows["method"] == rows.groupby("study")["method"].transform("last")]
    studies = list(rows["study"].unique())
    rows = rows[rows["estimate"].notna()]  # a withheld term's error may be infinite
    figure.set_size_inches(9, max(1.4 + 0.36 * len(studies), 3))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    kinds = rows["term"].map(_kind_of)
    for k, (label, (colour, marker)) in enumerate(KINDS.items()):
        own = rows[kinds == label]
        heights = own["study"].map(studies.index).to_numpy(float) + 0.24 * (k - 1)
        look = {"color": colour, "markersize": 3, "alpha": 0.6, "markeredgewidth": 0}
        left.plot(own["gap"], heights, marker, label=label, **look)
        right.plot(own["se_ratio"], heights, marker, **look)
    left.axvspan(-NEAR, NEAR, color="#eeeeee", zorder=0, label=f"Within {NEAR} standard errors")
    left.set_xscale("symlog", linthresh=2, linscale=2)
    reach = max(2.2, 1.2 * rows["gap"].abs().max())
    ticks = [x for x in (-30, -10, -5, -2, -1, 0, 1, 2, 5, 10, 30) if abs(x) < reach]
    left.set_xticks(ticks, [str(x) for x in ticks])
    left.set(xlim=(-reach, reach), ylim=(len(studies) - 0.5, -0.5))
    left.set_yticks(range(len(studies)), studies)
    left.set_xlabel("Our estimate less the reference's, in its SEs\n(log scale beyond 2)")
    right.axvline(1, color="#bbbbbb", zorder=0, linewidth=0.8)
    right.set_xlabel("Our SE / the reference's\n(log scale)")
    right.set_xlim(min(0.6, 0.9 * rows["se_ratio"].min()), max(1.7, 1.1 * rows["se_ratio"].max()))
    log_scale(right, "x")
    for axes in (left, right):
        axes.hlines(
            np.arange(len(studies) - 1) + 0.5,
            0,
            1,
            "#dddddd",
            lw=0.5,
            transform=axes.get_yaxis_transform(),
        )
    style.say_held_fixed(figure, held_fixed(rows, manifest.swept))
    palette.shared_legend(figure)


def _kind_of(term: str) -> str:
    if term.startswith("corr:"):
        return "Correlations"
    return "SDs" if term == "sd" else "Means and effects"
