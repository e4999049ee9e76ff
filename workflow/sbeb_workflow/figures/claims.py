"""Each comparison behind the paper's claims, with its interval."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sbeb_workflow.figures import palette, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import at_first_values, held_fixed

SUPPORT: dict[str, dict[str, Any]] = {
    "yes": {"color": palette.BLUE, "marker": "o", "label": "Supports the claim"},
    "undecided": {"color": palette.GREY, "marker": "s", "label": "Undecided"},
    "no": {"color": palette.VERMILION, "marker": "X", "label": "Contradicts it"},
}
MEANS: dict[str, Any] = {"color": "black", "marker": "|", "markersize": 7, "linestyle": ""}
ROW_INCHES = 0.16
PANEL_INCHES = 0.85  # for a title and an axis
TITLE = 58  # characters in a line


def claim_effects(
    figure: Figure, effects: pd.DataFrame, verdicts: pd.DataFrame, manifest: Manifest
) -> None:
    """A panel for each claim that was tested, with swept keys at their first values."""
    effects = at_first_values(effects.assign(study=effects["claim"]), manifest.swept)
    verdicts = verdicts[verdicts["seeds"] > 0].drop_duplicates("claim").set_index("claim")
    panels = [rows for _, rows in effects.groupby("claim", sort=False)]
    if not panels:
        figure.supxlabel("These runs test none of the paper's claims.")
        return
    columns = _in_two_columns(panels) if style.columns_for(figure, 2, 2, 5) > 1 else [panels]
    heights = [[PANEL_INCHES + ROW_INCHES * _lines(rows) for rows in column] for column in columns]
    figure.set_size_inches(max(5.6 * len(columns), 7), max(map(sum, heights)) + 0.8)
    parts = figure.subfigures(1, len(columns), squeeze=False)[0]
    for part, column in zip(parts, columns, strict=True):
        ratios = [_lines(rows) + 0.5 for rows in column]
        all_axes = part.subplots(len(column), 1, squeeze=False, height_ratios=ratios)[:, 0]
        for axes, rows in zip(all_axes, column, strict=True):
            _draw_claim(axes, rows, verdicts.loc[rows["claim"].iloc[0]], manifest)
    style.say_held_fixed(figure, held_fixed(effects, manifest.swept))
    present = [look for name, look in SUPPORT.items() if name in set(effects["supports"])]
    handles = [Line2D([], [], **look) for look in present]
    interval = ", with its 95% interval" if effects["lower_95"].notna().any() else ""
    heading = f"Geometric mean ratio{interval}. A claim needs it left of the line."
    figure.legend(
        handles=[*handles, Line2D([], [], label="Ratio of the means", **MEANS)],
        loc="outside lower center",
        ncols=style.columns_for(figure, 4, 4, 1.7),
        title=style.fitted(figure, heading),
    )


def _lines(rows: pd.DataFrame) -> int:
    """Of their labels. One that sets groups of R against each other takes two."""
    return len(rows) + int(rows["lower"].str.startswith("R = ").sum())


def _in_two_columns(panels: list[pd.DataFrame]) -> list[list[pd.DataFrame]]:
    """In order, and of heights as near each other as can be."""
    if len(panels) < 4:
        return [panels]
    totals = np.cumsum([PANEL_INCHES + ROW_INCHES * _lines(rows) for rows in panels])
    first = int(np.argmin(np.abs(totals[:-1] - totals[-1] / 2))) + 1
    return [panels[:first], panels[first:]]


def _draw_claim(axes: Axes, rows: pd.DataFrame, claim: Any, manifest: Manifest) -> None:
    labels = []
    for place, row in enumerate(rows.to_dict("records")):
        look = SUPPORT[row["supports"]]
        axes.hlines(-place, row["lower_95"], row["upper_95"], color=look["color"])
        axes.plot(row["ratio"], -place, **look)
        case = manifest.studies.get(row["case"], {}).get("title", row["case"])
        labels.append(f"{case}: {manifest.label(row['lower'])} / {manifest.label(row['higher'])}")
    places = -np.arange(len(rows))
    axes.plot(rows["ratio_of_means"], places, **MEANS)
    axes.axvline(rows["limit"].iloc[0], color="black", linewidth=0.8, zorder=0)
    axes.set_yticks(places, [style.title(label, width=44) for label in labels], size="small")
    axes.set_ylim(0.3 - len(rows), 0.7)
    axes.set_xscale("log")  # first, so that the ticks suit the limits that it gives
    log_scale(axes, "x")
    seeds = "one seed" if claim["seeds"] == 1 else f"{claim['seeds']} seeds"
    verdict = f"{claim['verdict'].capitalize()}, on {seeds}"
    title = f"{style.title(claim['statement'], width=TITLE)}\n{verdict}"
    axes.set_title(title, loc="right", size="medium")
