"""What a fit's plots and the workflow's figures both draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sbeb.palette import BLUE

FEW_POINTS = 40


def predictive_band(axes: Axes, panel: Mapping[str, Any]) -> None:
    """One of the panels of `sbeb.inference.analysis.bands`."""
    x, observed, lower, median, upper = (
        np.array(panel[name], float) for name in ("x", "observed", "lower", "median", "upper")
    )
    drawn, label = np.isfinite(median), "90% of simulations from the unit's posterior"
    if drawn.sum() > 2 and len(np.unique(x)) == len(x):
        axes.fill_between(
            x[drawn], lower[drawn], upper[drawn], color=BLUE, alpha=0.2, lw=0, label=label
        )
        if len(x) <= FEW_POINTS or panel["x_name"] != "row":
            axes.plot(x[drawn], median[drawn], color=BLUE, linewidth=1)
    else:
        axes.vlines(x, lower, upper, color=BLUE, alpha=0.3, linewidth=5, label=label)
    axes.plot(
        x,
        observed,
        ".",
        color="black",
        markersize=6 if len(x) <= FEW_POINTS else 2,
        label="observed",
    )
    axes.set_title(f"unit {panel['unit'][:24]}", parse_math=False)
    axes.set_xlabel(panel["x_name"], parse_math=False)
    axes.set_ylabel(panel["y_name"], parse_math=False)
