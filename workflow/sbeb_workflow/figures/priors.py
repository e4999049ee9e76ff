"""Starting and learned priors, on the parameters' natural scale."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

from sbeb.methods import ABLATED
from sbeb_workflow.figures import looks, palette, style
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.published import MEASLES_LITERATURE
from sbeb_workflow.tables.sweeps import at_first_values, held_fixed

QUANTILES = ["q05", "q25", "median", "q75", "q95"]
MOST_PARAMETERS = 40


def learned_prior(figure: Figure, priors: pd.DataFrame, manifest: Manifest, study: str) -> None:
    """Median, central 50% and 90% of each parameter, averaged over seeds, at the largest R."""
    rows = priors[(priors["study"] == study) & ~priors["method"].str.startswith(ABLATED)]
    if rows.empty:
        figure.supxlabel("No method had more than one round, so none learned a prior.")
        return
    rows = at_first_values(rows[rows["R"] == rows["R"].max()], manifest.swept)
    held = [f"R = {rows['R'].max()}", *held_fixed(rows, manifest.swept)]
    rows = _with_one_start(rows, manifest)
    literature = MEASLES_LITERATURE if manifest.studies[study]["data"] == "measlesUK" else {}
    groups = list(rows.groupby("parameter", sort=False))[:MOST_PARAMETERS]
    all_axes = style.panels(figure, len(groups), 5 if len(groups) > 8 else 4, 1.2, narrowest=1.3)
    for axes, (parameter, draws) in zip(all_axes, groups, strict=True):
        lines = draws.groupby("line", sort=False)[QUANTILES].mean()
        for y, (method, q) in enumerate(lines.iterrows()):
            look = looks.line_style(manifest, str(method), linestyle="", markersize=6)
            if method == "fixed_prior":
                look["label"] = "Starting prior"
            axes.hlines(-y, q["q05"], q["q95"], color=look["color"], linewidth=1.2)
            axes.hlines(-y, q["q25"], q["q75"], color=look["color"], linewidth=4)
            edge = "white" if MarkerStyle(look["marker"]).is_filled() else "black"
            axes.plot(q["median"], -y, markeredgecolor=edge, **look)
        if parameter in literature:
            low, high = literature[str(parameter)]
            axes.axvspan(low, high, color="#bbbbbb", zorder=0, linewidth=2, label="Literature")
        elif lines["q05"].min() < 0 < lines["q95"].max():
            axes.axvline(0, color="#dddddd", zorder=0, linewidth=0.8)
        axes.set(xlabel=str(parameter)[:30], yticks=[], ylim=(0.4 - len(lines), 0.6))
        axes.spines["left"].set_visible(False)
    figure.set_figwidth(min(figure.get_figwidth(), 8.5))
    style.say_held_fixed(figure, held)
    palette.shared_legend(figure, title="Median, central 50% (thick) and 90% (thin) over the units")


def _with_one_start(rows: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """With a column `line`. The study's starting prior is one line; a variant's own is left out."""
    own = [name for name, about in manifest.methods.items() if about["has_own_start"]]
    rows = rows[(rows["prior"] == "learned") | ~rows["method"].isin(own)]
    return rows.assign(line=rows["method"].where(rows["prior"] == "learned", "fixed_prior"))
