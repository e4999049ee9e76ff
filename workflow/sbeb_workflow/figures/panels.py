"""What the figures of scores share: their rows, panels, titles, axes and legend."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbeb.methods import ABLATED
from sbeb_workflow.figures import palette, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import held_fixed

MOST_PANELS = 24
# The characters that a panel has room for in a line.
TITLE = 26
SMALL_PRINT = 42


def main_scores(table: pd.DataFrame, manifest: Manifest, metric: str | None = None) -> pd.DataFrame:
    """Rows of `metric`, or else of each study's main one, without the ablation's."""
    main = metric or table["study"].map(lambda study: manifest.studies[study]["metric"])
    return table[(table["metric"] == main) & ~table["method"].str.startswith(ABLATED)]


def level_line(axes: Axes, mean: float, look: dict[str, Any], se: Any = np.nan) -> None:
    """Across the panel, with its marker at the right end."""
    axes.axhline(mean, linewidth=0.8, markevery=[1], clip_on=False, **look)
    if np.isfinite(se):
        axes.axhspan(mean - se, mean + se, color=look["color"], alpha=0.2, linewidth=0)


def list_budgets(axes: Axes, manifest: Manifest, rows: pd.DataFrame) -> None:
    """Under the panel, since one legend serves panels with other budgets."""
    by_budget: dict[str, list[str]] = {}
    for method, own in rows.groupby("method", sort=False):
        if budget := manifest.budget(own):
            by_budget.setdefault(budget, []).append(manifest.label(str(method)))
    if by_budget:
        parts = [f"{budget} sim.: {'; '.join(labels)}" for budget, labels in by_budget.items()]
        text = "\n".join(textwrap.fill(part, SMALL_PRINT) for part in parts)
        place: dict[str, Any] = {
            "xycoords": axes.xaxis.label,
            "xytext": (0, -3),
            "textcoords": "offset points",
        }
        axes.annotate(
            text, (0.5, 0), ha="center", va="top", size="x-small", color="#555555", **place
        )


def at_largest_length(table: pd.DataFrame, study: str) -> pd.DataFrame:
    rows = table[table["study"] == study]
    return rows[rows["R"] == rows["R"].max()] if rows["R"].notna().any() else rows


def title(study: str, rows: pd.DataFrame, keys: list[str], manifest: Manifest) -> str:
    """The study, and what the panel holds fixed."""
    length = f"R = {rows['R'].max()}" if rows["R"].notna().any() else ""
    return style.title(
        manifest.studies[study]["title"], length, *held_fixed(rows, keys), width=TITLE
    )


def grid(
    figure: Figure, count: int, columns: int = 3, narrowest: float = style.NARROWEST_PANEL
) -> list[Axes]:
    if count > MOST_PANELS:
        figure.supylabel(f"The first {MOST_PANELS} of {count} panels; summary.csv has them all")
    return style.panels(figure, min(count, MOST_PANELS), columns, narrowest=narrowest)


def legend(figure: Figure, heading: str) -> None:
    """In as many columns as its longest label leaves room for.

    The figure grows by what the legend and the panels' texts would take from the panels.
    """
    labels: set[str] = set()
    for axes in figure.axes:
        _, own = axes.get_legend_handles_labels()
        labels.update(own)
    if not labels:
        return
    column_inches = 0.6 + 0.065 * max(map(len, labels))
    columns = int(np.clip(palette.room(figure) // column_inches, 1, 4))
    legend_lines = max(0, math.ceil(len(labels) / columns) - 2)
    text_lines = max(
        axes.get_title().count("\n") + sum(text.get_text().count("\n") for text in axes.texts)
        for axes in figure.axes
    )
    grid = figure.axes[0].get_gridspec()
    panel_rows = 1 if grid is None else grid.nrows
    figure.set_figheight(
        figure.get_figheight() + 0.2 * legend_lines + 0.14 * text_lines * panel_rows
    )
    palette.shared_legend(figure, columns, columns, heading)


def label_scores(axes: Axes, label: str, values: pd.Series, short: bool) -> None:
    axes.set_ylabel(textwrap.fill(label, 26 if short else 32))
    if values.min() > 0 and values.max() > 5 * values.min():
        log_scale(axes)
        axes.set_ylabel(f"{axes.get_ylabel()}\n(log scale)")
