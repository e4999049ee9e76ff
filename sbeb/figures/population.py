"""Our population table beside the peers'."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbeb import palette
from sbeb.figures import style
from sbeb.methods import ABLATED
from sbeb.results.aggregate import Manifest, sweep_points

NORMAL_90 = 1.645
MOST_TERMS = 32
PEER_LOOKS = [("black", "*"), (palette.VERMILION, "X"), (palette.PINK, "P")]


def beside_peers(figure: Figure, population: pd.DataFrame, manifest: Manifest, study: str) -> None:
    """A panel for each term that a peer gives, or else for ours; a line for each seed.

    It shows the first sweep point.
    """
    rows = population[
        (population["study"] == study) & ~population["method"].str.startswith(ABLATED)
    ]
    point, rows = next(sweep_points(rows, manifest.swept))
    scales = manifest.scales(study)
    if point:
        figure.supylabel(", ".join(f"{k} = {v}" for k, v in point.items()), size="medium")
    columns = ["peer", "parameter", "term", "estimate", "se"]
    peers = pd.DataFrame(manifest.studies[study]["peer_values"], columns=columns)
    terms = list(peers.groupby(["parameter", "term"], sort=False))
    if not terms:
        own = rows[~rows["term"].str.startswith("corr:")].groupby(["parameter", "term"], sort=False)
        terms = [(key, peers) for key, _ in own][:MOST_TERMS]
    names, methods = list(peers["peer"].unique()), list(rows["method"].unique())
    all_axes = style.panels(
        figure, len(terms), 3 if len(terms) <= 6 else 4, 0.3 + 0.4 * len(names + methods)
    )
    for axes, ((parameter, term), values) in zip(all_axes, terms, strict=True):
        for peer, estimate, se in values[["peer", "estimate", "se"]].itertuples(index=False):
            y = names.index(peer)
            colour, marker = PEER_LOOKS[y % len(PEER_LOOKS)]
            if y == 0:
                axes.axvline(estimate, color="#dddddd", zorder=0, linewidth=0.8)
            axes.hlines(-y, estimate - NORMAL_90 * se, estimate + NORMAL_90 * se, color=colour)
            axes.plot(estimate, -y, marker, color=colour, markersize=6, label=peer)
        ours = rows[(rows["parameter"] == parameter) & (rows["term"] == term)]
        for method, seeds in ours.groupby("method", sort=False):
            look = style.budgeted(
                str(method), manifest.budget(study, str(method)), linestyle="", markersize=2.5
            )
            offsets = np.linspace(-0.45, 0.45, len(seeds) + 2)[1:-1]
            heights = -(len(names) + methods.index(method) + offsets)
            axes.hlines(heights, seeds["lower_90"], seeds["upper_90"], look["color"], linewidth=0.8)
            axes.plot(seeds["estimate"], heights, **look)
        if peers.empty and term not in ("mean", "sd"):
            axes.axvline(0, color="#bbbbbb", zorder=0, linewidth=0.8)
        axes.set(
            title=f"{scales.get(str(parameter), parameter)}: {term}",
            yticks=[],
            ylim=(0.4 - len(names + methods), 0.6),
        )
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.spines["left"].set_visible(False)
    figure.set_figwidth(min(figure.get_figwidth(), 9))
    palette.shared_legend(figure)
