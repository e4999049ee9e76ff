"""Data inside predictive bands, for a fit's plots and for the workflow's figures of tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sbeb.arrays import Array
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.figures.palette import BLUE, ORANGE

FEW_POINTS = 60
WIDE_RANGE = 100  # positive values that span such a ratio get a logarithmic axis

Labels = Mapping[str, str]


def predictive_band(axes: Axes, panel: Mapping[str, Any], labels: Labels | None = None) -> None:
    """One of the panels of `sbeb_mixed.analysis.bands`."""
    x, observed, lower, median, upper = (
        np.array(panel[key], float) for key in ("x", "observed", "lower", "median", "upper")
    )
    outer = panel.get("band_name", "90% of simulations from the unit's posterior")
    middle = "their median"
    is_long = len(x) >= FEW_POINTS and np.isfinite(median).sum() > 1
    if "curve" in panel or (is_long and len(np.unique(x)) == len(x)):
        grid = x
        if "curve" in panel:
            grid, lower, median, upper = np.array(panel["curve"], float)
        drawn = np.isfinite(median)
        axes.fill_between(
            grid[drawn], lower[drawn], upper[drawn], color=BLUE, alpha=0.2, lw=0, label=outer
        )
        if panel["x_name"] != "row":
            axes.plot(grid[drawn], median[drawn], color=BLUE, linewidth=1, label=middle)
    else:
        width = float(np.clip(100 / len(np.unique(x)), 1, 6))
        axes.vlines(x, lower, upper, color=BLUE, alpha=0.2, linewidth=width, label=outer)
        axes.plot(x, median, "_", color=BLUE, markersize=width + 1, label=middle)
    size = 6 if len(x) < FEW_POINTS else 2
    axes.plot(x, observed, ".", color="black", markersize=size, label="observed")
    axes.set_title(f"{panel.get('unit_name', 'unit')} {panel['unit'][:24]}", parse_math=False)
    _name_axes(axes, panel, labels)


def percentile_bands(axes: Axes, panel: Mapping[str, Any], labels: Labels | None = None) -> None:
    """One of the panels of `sbeb_mixed.analysis.vpc`."""
    is_text = isinstance(panel["x"][0], str)
    x = np.arange(len(panel["x"])) if is_text else np.array(panel["x"])
    is_joined = len(x) > 1 and not is_text
    for name, curve in panel["curves"].items():
        _percentile_band(axes, x, name, curve, is_joined)
    if is_text:
        axes.set_xticks(x, panel["x"], rotation=90 if len(x) > 4 else 0, parse_math=False)
        axes.set_xlim(-0.5, len(x) - 0.5)
    axes.set_title(panel["title"], parse_math=False)
    _name_axes(axes, panel, labels)


def _percentile_band(
    axes: Axes, x: Array, name: str, curve: Mapping[str, Any], is_joined: bool
) -> None:
    """One statistic of the observations, over the band that its simulations make."""
    observed: dict[str, Any] = {"color": "k", "lw": 1, "marker": "o", "markersize": 3.5}
    if name.endswith("percentile"):
        statistic = "10th, 90th percentile"
        colour = BLUE
        observed |= {"linestyle": "--", "markerfacecolor": "white"}
    else:
        statistic = name
        colour = ORANGE
        observed |= {"linestyle": "-", "markerfacecolor": "k"}
    band: Any = {"color": colour, "alpha": 0.35, "label": f"{statistic}: 90% of simulations"}
    if is_joined:
        axes.fill_between(x, curve["lower"], curve["upper"], lw=1, **band)
    else:
        width = min(120 / len(x), 14)
        axes.vlines(x, curve["lower"], curve["upper"], linewidth=width, **band)
        # Or a band of no height would not show.
        axes.plot(x, curve["lower"], "_", color=colour, alpha=0.35, markersize=width)
        observed["linestyle"] = ""
    axes.plot(x, curve["observed"], label=f"{statistic}: observed", **observed)


def share_scales(all_axes: Sequence[Axes]) -> None:
    """Give one column's panels of `percentile_bands` the same vertical range and kind of scale."""
    columns: dict[str, list[Axes]] = {}
    for axes in all_axes:
        columns.setdefault(axes.get_ylabel(), []).append(axes)
    for label, panels in columns.items():
        for axes in panels[1:]:
            axes.sharey(panels[0])
            axes.autoscale(axis="y")
        ends = np.array([axes.dataLim.intervaly for axes in panels])
        has_percentiles = len(panels[0].collections) > 1
        if has_percentiles and ends.max() > WIDE_RANGE * ends.min() > 0:
            log_scale(panels[0])
            for axes in panels:
                axes.set_ylabel(f"{label} (log scale)", parse_math=False)


def _name_axes(axes: Axes, panel: Mapping[str, Any], labels: Labels | None) -> None:
    labels = labels or {}
    x = labels.get(panel["x_name"], panel["x_name"])
    y = labels.get(panel["y_name"], panel["y_name"])
    if panel.get("endpoint"):
        y = f"{y} ({panel['endpoint']})"
    axes.set_xlabel("row of the unit" if x == "row" else x, parse_math=False)
    axes.set_ylabel(y or "observed", parse_math=False)
    if all(isinstance(value, float) and value.is_integer() for value in panel["x"]):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
