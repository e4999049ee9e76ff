"""Our population table beside the peers'."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbeb.methods import ABLATED
from sbeb_workflow.figures import looks, palette, style
from sbeb_workflow.figures.axes import intervals, with_interval
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import at_first_values, held_fixed

NORMAL_90 = 1.645
MOST_PARAMETERS = 24
PEER_LOOKS = [("black", "*"), (palette.VERMILION, "X"), (palette.PINK, "P")]


def beside_peers(figure: Figure, population: pd.DataFrame, manifest: Manifest, study: str) -> None:
    """A panel for each term that a peer gives, with a line for each seed; or else ours alone.

    Swept keys are at their first values.
    """
    rows = population[
        (population["study"] == study) & ~population["method"].str.startswith(ABLATED)
    ]
    if rows.empty:
        figure.supxlabel("No method has a population table.")
        return
    rows = at_first_values(rows, manifest.swept)
    scales = manifest.scales(study)
    columns = ["peer", "parameter", "term", "estimate", "se"]
    peers = pd.DataFrame(manifest.studies[study]["peer_values"], columns=columns)
    terms = list(peers.groupby(["parameter", "term"], sort=False))
    if not terms:
        _alone(figure, rows, scales, manifest)
        return
    names = list(peers["peer"].unique())
    methods = list(rows["method"].unique())
    all_axes = style.panels(
        figure, len(terms), 3 if len(terms) <= 6 else 4, 0.3 + 0.4 * len(names + methods), 1.7
    )
    for axes, ((parameter, term), values) in zip(all_axes, terms, strict=True):
        _draw_peers(axes, values, names)
        ours = rows[(rows["parameter"] == parameter) & (rows["term"] == term)]
        for method, seeds in ours.groupby("method", sort=False):
            _draw_seeds(axes, seeds, len(names) + methods.index(method), manifest)
        axes.set(
            xlabel=_name_of(str(term), scales.get(str(parameter), str(parameter)), scales),
            yticks=[],
            ylim=(0.4 - len(names + methods), 0.6),
        )
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.spines["left"].set_visible(False)
    figure.set_figwidth(min(figure.get_figwidth(), 9))
    style.say_held_fixed(figure, held_fixed(rows, manifest.swept))
    has_intervals = rows["lower_90"].notna().any() or peers["se"].notna().any()
    heading = "Estimates with 90% intervals" if has_intervals else "Estimates"
    if rows["seed"].nunique() > 1:
        heading += ", one for each seed"
    palette.shared_legend(figure, title=heading)


def _draw_peers(axes: Axes, values: pd.DataFrame, names: list[str]) -> None:
    """A line for each peer, from the top down in the order of `names`."""
    for peer, estimate, se in values[["peer", "estimate", "se"]].itertuples(index=False):
        y = names.index(peer)
        colour, marker = PEER_LOOKS[y % len(PEER_LOOKS)]
        if y == 0:
            axes.axvline(estimate, color="#dddddd", zorder=0, linewidth=0.8)
        axes.hlines(-y, estimate - NORMAL_90 * se, estimate + NORMAL_90 * se, color=colour)
        axes.plot(estimate, -y, marker, color=colour, markersize=6, label=peer)


def _draw_seeds(axes: Axes, seeds: pd.DataFrame, place: int, manifest: Manifest) -> None:
    """One method's intervals, spread around the line that is `place` from the top."""
    look = looks.budgeted(manifest, seeds, linestyle="", markersize=2.5)
    offsets = np.linspace(-0.45, 0.45, len(seeds) + 2)[1:-1]
    heights = -(place + offsets)
    axes.hlines(heights, seeds["lower_90"], seeds["upper_90"], look["color"], linewidth=0.8)
    axes.plot(seeds["estimate"], heights, **look)


def _name_of(term: str, scale: str, scales: dict[str, str]) -> str:
    if term == "mean":
        return f"mean of {scale}"
    if term == "sd":
        return f"SD of {scale}"
    if term.startswith("corr:"):
        other = term.removeprefix("corr:")
        return f"correlation of {scale}\nand {scales.get(other, other)}"
    return f"effect of {term}\non {scale}"


def _alone(figure: Figure, rows: pd.DataFrame, scales: dict[str, str], manifest: Manifest) -> None:
    """The first seed of `sbeb_plus`, or else of the first method: each parameter's distribution
    over the units, and then the effects on each.
    """
    method = "sbeb_plus" if "sbeb_plus" in set(rows["method"]) else rows["method"].iloc[0]
    rows = rows[rows["method"] == method]
    rows = rows[(rows["seed"] == rows["seed"].iloc[0]) & ~rows["term"].str.startswith("corr:")]
    own = list(rows.groupby("parameter", sort=False))[:MOST_PARAMETERS]
    effects = [(name, terms[~terms["term"].isin(["mean", "sd"])]) for name, terms in own]
    effects = [(name, terms) for name, terms in effects if len(terms)]
    tallest = max((len(terms) for _, terms in effects), default=0)
    columns_above = style.columns_for(figure, len(own), 4, 1.8)
    columns_below = style.columns_for(figure, len(effects), 2, 3.2)
    rows_above = math.ceil(len(own) / columns_above)
    rows_below = math.ceil(len(effects) / columns_below)
    height_above = 2.2 * rows_above
    height_below = (0.7 + 0.45 * tallest) * rows_below
    figure.set_size_inches(8, 0.9 + height_above + height_below)
    heights = [height_above, height_below] if effects else [height_above]
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    above = grid[0].subgridspec(rows_above, columns_above)
    for place, (name, terms) in enumerate(own):
        axes = figure.add_subplot(above[place])
        _distribution(axes, terms.set_index("term"))
        label = scales[str(name)]
        if str(name) in dict(effects):
            label += ",\nat covariates of 0 or first levels"
        axes.set_xlabel(label)
    if effects:
        below = grid[1].subgridspec(rows_below, columns_below)
        for place, (name, terms) in enumerate(effects):
            axes = figure.add_subplot(below[place])
            intervals(axes, terms, {"color": palette.BLUE, "label": "estimate"})
            axes.set_xlabel(f"effect on {scales[str(name)]}")
    figure.suptitle(
        f"{rows['study'].iloc[0]}: {method}, seed {rows['seed'].iloc[0]}", size="medium"
    )
    style.say_held_fixed(figure, held_fixed(rows, manifest.swept))
    palette.shared_legend(figure)


def _distribution(axes: Axes, terms: pd.DataFrame) -> None:
    values = terms[["estimate", "lower_90", "upper_90"]].T
    mean, lower, upper = values["mean"]
    varies = "sd" in values
    sd = values["sd"].iloc[0] if varies else np.nan
    spread = f"SD {with_interval(*values['sd'])}" if varies else "the same for all units"
    axes.set_title(f"mean {with_interval(mean, lower, upper)}\n{spread}")
    if np.isfinite(mean + sd):
        z = np.linspace(-3.5, 3.5, 141)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / sd
        label = "a normal with the units' mean and SD"
        axes.fill_between(mean + sd * z, density, color=palette.BLUE, alpha=0.25, lw=0, label=label)
        axes.set_ylabel("density")
    else:
        axes.set(yticks=[], ylim=(-0.05, 1))
        axes.spines["left"].set_visible(False)
        axes.margins(x=1)
    axes.title.set_fontsize("small")
    if np.isnan(mean):
        axes.set_xticks([])
        return
    axes.hlines(0, lower, upper, palette.BLUE, label="90% interval")
    axes.plot(mean, 0, "o", color=palette.BLUE, label="estimate")
    axes.xaxis.set_major_locator(MaxNLocator(4))
