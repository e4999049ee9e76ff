"""Scores against what they cost."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbeb.figures import looks, panels, style
from sbeb.results.aggregate import Manifest
from sbeb.results.sweeps import at_first_values

COLUMNS = {"simulations": "simulations_run", "seconds": "seconds"}


def against_cost(
    figure: Figure, costs: pd.DataFrame, rounds: pd.DataFrame, manifest: Manifest, name: str
) -> None:
    """One panel per study, at its largest R and with swept keys at their first values.

    A method that spent none of the cost that has this `name` is a level line.
    """
    cost = COLUMNS[name]
    costs = panels.main_scores(costs, manifest)
    studies = list(costs["study"].unique())
    for axes, study in zip(panels.grid(figure, len(studies), 4), studies, strict=False):
        rows = at_first_values(panels.at_largest_length(costs, study), manifest.swept)
        trails = at_first_values(panels.at_largest_length(rounds, study), manifest.swept)
        for row in rows.to_dict("records"):
            look = looks.line_style(manifest, row["method"], markersize=6)
            if row["used_likelihood"]:
                look["label"] = f"{manifest.label(row['method'])} (reference: used the likelihood)"
                look["markerfacecolor"] = "white"
            if row[cost] > 0:
                _draw_trail(axes, trails[trails["method"] == row["method"]], cost, look["color"])
                axes.errorbar(row[cost], row["mean"], row["se"], color=look["color"], linewidth=1)
                axes.plot(row[cost], row["mean"], zorder=3, **look | {"linestyle": ""})
            else:
                panels.level_line(axes, row["mean"], look)
        if (rows[cost] > 0).any():
            axes.set_xscale("log")  # first, so that the ticks suit the limits that it gives
            style.log_scale(axes, "x")
        title = panels.title(study, rows, manifest.swept, manifest)
        axes.set(xlabel=f"{name.capitalize()} (log scale)", title=title)
        panels.label_scores(axes, manifest.studies[study]["metric"], rows["mean"], short=True)
    panels.legend(
        figure, "Means over seeds, with one standard error. Thin lines: medians of earlier rounds."
    )


def _draw_trail(axes: Axes, rounds: pd.DataFrame, cost: str, colour: str) -> None:
    trail = rounds.groupby("round")[[cost, "score"]].median()
    axes.plot(trail[cost], trail["score"], color=colour, linewidth=0.7, alpha=0.6)
