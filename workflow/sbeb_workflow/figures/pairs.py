"""Each method against the baseline, with its paired interval."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbeb_workflow.figures import looks, palette, panels, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import at_first_values


def against_baseline(figure: Figure, pairs: pd.DataFrame, manifest: Manifest) -> None:
    """A panel for each study, with swept keys at their first values."""
    if not pairs["seeds"].any():
        figure.supxlabel("No seed has a score of both the baseline and another method.")
        return
    studies = list(pairs.groupby("study", sort=False))
    baseline = manifest.label(str(manifest.baseline))
    for axes, (study, rows) in zip(
        panels.grid(figure, len(studies), 4, 1.7), studies, strict=False
    ):
        rows = at_first_values(rows, manifest.swept)
        has_differences = "difference" in rows and rows["difference"].notna().any()
        rows = rows.assign(value=rows["difference" if has_differences else "ratio"])
        axes.axhline(0 if has_differences else 1, color=palette.GREY, linewidth=0.8, zorder=0)
        if rows["R"].nunique() > 1:
            _draw_curves(axes, rows, manifest)
            axes.set_xlabel(manifest.studies[str(study)]["length_label"])
            rows = rows.assign(R=None)
        else:
            _draw_points(axes, rows, manifest)
        axes.set_title(panels.title(str(study), rows, manifest.swept, manifest))
        if has_differences:
            axes.set_ylabel(style.title(f"Score less {baseline}'s", width=26))
        else:
            log_scale(axes)
            axes.set_ylabel(style.title(f"Score over {baseline}'s (log scale)", width=20))
    heading = "At one seed."
    if pairs["lower_95"].notna().any():
        means = "Geometric means" if "difference" not in pairs else "Averages"
        heading = f"{means} over seeds, with paired 95% intervals."
    panels.legend(figure, f"{heading} Below the line, a method beats {baseline}.")


def _draw_curves(axes: Axes, rows: pd.DataFrame, manifest: Manifest) -> None:
    for method, own in rows.sort_values("R", kind="stable").groupby("method", sort=False):
        look = looks.line_style(manifest, str(method))
        lengths = own["R"].to_numpy(float)
        axes.plot(lengths, own["value"], **look)
        axes.fill_between(
            lengths, own["lower_95"], own["upper_95"], color=look["color"], alpha=0.2, lw=0
        )
    axes.locator_params("x", nbins=5, integer=True)


def _draw_points(axes: Axes, rows: pd.DataFrame, manifest: Manifest) -> None:
    for place, row in enumerate(rows.to_dict("records")):
        look = looks.line_style(manifest, row["method"], linestyle="", markersize=6)
        axes.vlines(place, row["lower_95"], row["upper_95"], color=look["color"])
        axes.plot(place, row["value"], **look)
    axes.set(xticks=[], xlim=(-0.7, len(rows) - 0.3))
    axes.spines["bottom"].set_visible(False)
