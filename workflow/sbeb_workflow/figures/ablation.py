"""What each change from `sbeb` to `sbeb_plus` buys."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sbeb_workflow.figures import palette, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import at_first_values, held_fixed


def ablation(figure: Figure, table: pd.DataFrame, manifest: Manifest) -> None:
    """One panel per study, with swept keys at their first values."""
    studies = list(table.groupby("study", sort=False))
    all_axes = style.panels(figure, len(studies), columns=3, height=2.3, narrowest=2.6)
    for axes, (study, rows) in zip(all_axes, studies, strict=True):
        rows = at_first_values(rows, manifest.swept)
        positions = -np.arange(len(rows))
        axes.axvline(1, color=palette.GREY, linewidth=0.8)
        spread = np.exp(rows["log_ratio_se"].fillna(0))
        axes.hlines(positions, rows["ratio"] / spread, rows["ratio"] * spread, color=palette.GREEN)
        axes.plot(rows["ratio"], positions, "D", color=palette.GREEN)
        axes.set_yticks(positions, rows["change"].str.replace("_", " "))
        title = style.title(
            manifest.studies[str(study)]["title"], *held_fixed(rows, manifest.swept)
        )
        axes.set(title=title, ylim=(0.4 - len(rows), 0.6))
        if (rows["ratio"] * spread).max() > 4:
            log_scale(axes, "x")
    figure.set_figwidth(1.2 * figure.get_figwidth())
    label = "Score without the change / score of SBEB plus (above 1: it helps)"
    if table["log_ratio_se"].notna().any():
        label += ", ± one standard error"
    figure.supxlabel(style.fitted(figure, label), size="medium")
