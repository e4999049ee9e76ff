"""The oracle update's divergences, under the bound of Theorem 1."""

import math

import pandas as pd
from matplotlib.figure import Figure

from sbeb_workflow.figures import palette, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest


def convergence(figure: Figure, table: pd.DataFrame, manifest: Manifest) -> None:
    groups = list(table.groupby("lambda"))
    all_axes = style.panels(figure, len(groups), narrowest=1.7)
    for axes, (strength, rows) in zip(all_axes, groups, strict=True):
        axes.plot(rows["round"], rows["bound"], "--", color="black", label="Bound of Theorem 1")
        axes.plot(rows["round"], rows["prior_kl"], "o-", color=palette.VERMILION, label="Prior")
        axes.plot(rows["round"], rows["marginal_kl"], "s-", color=palette.SKY, label="Marginal")
        axes.set(title=f"Erasure channel, λ = {strength}", xlabel="Round")
        log_scale(axes)
    figure.axes[0].set_ylabel("KL divergence from the truth")
    rows_of_panels = math.ceil(len(groups) / style.columns_for(figure, len(groups), 3, 1.7))
    figure.set_figheight(min(figure.get_figheight(), 1 + 2 * rows_of_panels))
    palette.shared_legend(figure)
