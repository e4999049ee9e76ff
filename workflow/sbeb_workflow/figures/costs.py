"""Scores against what they cost."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sbeb_workflow.figures import looks, panels
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.costs import costs_by_round
from sbeb_workflow.tables.sweeps import at_first_values

COLUMNS = {"simulations": "simulations_run", "seconds": "seconds"}
APART = 1.07  # the factor between points of equal cost, which would hide each other


def against_cost(figure: Figure, costs: pd.DataFrame, manifest: Manifest, name: str) -> None:
    """One panel per study, at its largest R and with swept keys at their first values.

    `name` is that of the cost. A method that spent none of it is a level line.
    """
    cost = COLUMNS[name]
    rounds = costs_by_round(manifest)
    costs = panels.main_scores(costs, manifest)
    studies = list(costs["study"].unique())
    has_trails = False
    has_equals = False
    for axes, study in zip(panels.grid(figure, len(studies), 4), studies, strict=False):
        rows = at_first_values(panels.at_largest_length(costs, study), manifest.swept)
        trails = at_first_values(panels.at_largest_length(rounds, study), manifest.swept)
        _draw_methods(axes, rows, trails, cost, manifest)
        if (rows[cost] > 0).any():
            _log_scale(axes)
        title = panels.title(study, rows, manifest.swept, manifest)
        axes.set(xlabel=f"{name.capitalize()} (log scale)", title=title)
        medians = trails.groupby(["method", "round"])["score"].median()
        values = pd.Series([*rows["mean"], *medians])
        panels.label_scores(axes, manifest.metric_label(study), values, short=True)
        spent = rows.loc[rows[cost] > 0, cost]
        has_trails |= trails.loc[trails[cost] > 0, "round"].nunique() > 1
        has_equals |= bool(spent.duplicated().any())
    heading = "Scores at one seed."
    if costs["se"].notna().any():
        heading = "Means over seeds, with one standard error."
    if has_trails:
        heading += " Thin lines: medians by round."
    if has_equals:
        heading += "\nEqual budgets are set a little apart."
    panels.legend(figure, heading)


def _draw_methods(
    axes: Axes, rows: pd.DataFrame, trails: pd.DataFrame, cost: str, manifest: Manifest
) -> None:
    for row in rows.assign(place=_apart(rows[cost])).to_dict("records"):
        look = looks.line_style(manifest, row["method"], markersize=6)
        if row["used_likelihood"]:
            look["label"] = f"{manifest.label(row['method'])} (reference: used the likelihood)"
            look["markerfacecolor"] = "white"
        if row[cost] > 0:
            _draw_trail(axes, trails[trails["method"] == row["method"]], cost, look["color"])
            look["linestyle"] = ""
            axes.errorbar(row["place"], row["mean"], row["se"], color=look["color"], linewidth=1)
            axes.plot(row["place"], row["mean"], zorder=3, **look)
        else:
            panels.level_line(axes, row["mean"], look)


def _apart(spent: pd.Series) -> pd.Series:
    equals = spent.groupby(spent)
    return spent * APART ** (equals.cumcount() - (equals.transform("size") - 1) / 2)


def _log_scale(axes: Axes) -> None:
    """At least a factor of ten wide, with a few round numbers."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, high / 10), 1.3 * high)
    log_scale(axes, "x")
    axes.xaxis.set_major_locator(LogLocator(subs=[1] if high > 300 * low else [1, 3]))


def _draw_trail(axes: Axes, rounds: pd.DataFrame, cost: str, colour: str) -> None:
    trail = rounds.groupby("round")[[cost, "score"]].median()
    axes.plot(trail[cost], trail["score"], color=colour, linewidth=0.7, alpha=0.6)
