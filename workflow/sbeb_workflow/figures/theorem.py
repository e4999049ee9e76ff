"""The oracle update's divergences, under the bound of Theorem 1."""

import pandas as pd
from matplotlib.figure import Figure

from sbeb_workflow.figures import palette, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest


def convergence(figure: Figure, table: pd.DataFrame, manifest: Manifest) -> None:
    groups = list(table.groupby("lambda"))
    for axes, (strength, rows) in zip(style.panels(figure, len(groups)), groups, strict=True):
        axes.plot(rows["round"], rows["bound"], "--", color="black", label="Bound of Theorem 1")
        axes.plot(rows["round"], rows["prior_kl"], "o-", color=palette.VERMILION, label="Prior")
        axes.plot(rows["round"], rows["marginal_kl"], "s-", color=palette.SKY, label="Marginal")
        axes.set(title=f"Erasure channel, λ = {strength}", xlabel="Round")
        log_scale(axes)
    figure.axes[0].set_ylabel("KL divergence from the truth")
    figure.set_figheight(3)
    palette.shared_legend(figure)
