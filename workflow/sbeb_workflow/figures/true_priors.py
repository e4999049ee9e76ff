"""The learned priors of a simulation study, over the true and the starting one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from scipy.stats import gaussian_kde

from sbeb.arrays import Array
from sbeb.bench.record import Record
from sbeb.methods import ABLATED
from sbeb_workflow.figures import looks, palette, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import at_first_values, held_fixed

MOST_SEEDS = 10
MOST_PARAMETERS = 8
MOST_METHODS = 12
GRID_POINTS = 35  # at even steps, and as many again where the draws are
TAIL = 0.002  # of the draws at each end, which would blur the rest
WIDE = 30  # a positive parameter that spans this factor gets a log axis


def over_the_truth(figure: Figure, manifest: Manifest, study: str) -> None:
    """A row for each method that learns one, a column for each parameter, a line for each seed."""
    runs = _first_runs(manifest, study)
    if runs.empty:
        figure.supxlabel("No method learned a prior.")
        return
    methods = list(runs.groupby("method", sort=False))[:MOST_METHODS]
    names = runs["record"].iloc[0].parameters[:MOST_PARAMETERS]
    figure.set_size_inches(max(2 * len(names) + 0.5, 6.2), 1.2 * len(methods) + 1.4)
    grid = figure.subplots(len(methods), len(names), squeeze=False, sharey=True)
    for row, (method, own) in zip(grid, methods, strict=True):
        look = looks.line_style(manifest, str(method))
        for j, axes in enumerate(row):
            _draw_parameter(axes, list(own["record"]), j, look["color"])
        row[0].set_ylabel(style.title(look["label"], width=14))
    for axes, name in zip(grid[-1], names, strict=True):
        axes.set_xlabel(str(name)[:30])
    figure.suptitle(manifest.studies[study]["title"])
    style.say_held_fixed(figure, held_fixed(runs, manifest.swept))
    count = runs.groupby("method").size().max()
    learned = "one seed" if count == 1 else f"the first {count} seeds"
    title = (
        f"Densities, each scaled to the same height. Thin lines: the learned priors of {learned}."
    )
    palette.shared_legend(figure, title=title)


def _first_runs(manifest: Manifest, study: str) -> pd.DataFrame:
    """With a column `record`, and with swept keys at their first values."""
    seeds: dict[str, set[int]] = {}
    entries = []
    for entry in manifest.entries:
        if entry["study"] == study and not entry["method"].startswith(ABLATED):
            own = seeds.setdefault(entry["method"], set())
            if len(own) < MOST_SEEDS:
                own.add(entry["seed"])
            if entry["seed"] in own:
                entries.append(entry)
    records = replace(manifest, entries=entries).records("true_prior", "start", "prior")
    rows = [
        keys | {"record": record}
        for keys, record in records
        if record.learns_prior and len(record.arrays) == 3
    ]
    return at_first_values(manifest.frame(rows, ["record"]), manifest.swept)


def _draw_parameter(axes: Axes, records: list[Record], j: int, colour: str) -> None:
    truth = records[0].arrays["true_prior"][:, j]
    start = np.concatenate([record.arrays["start"][:, j] for record in records])
    learned = [record.arrays["prior"][:, j] for record in records]
    ends = [np.quantile(draws, [TAIL, 1 - TAIL]) for draws in (truth, start)]
    is_positive = min(draws.min() for draws in [truth, start, *learned]) > 0
    is_logged = bool(is_positive and np.max(ends) > WIDE * np.min(ends))

    def curve(draws: Array) -> tuple[Array, Array]:
        if not is_logged:
            return _density(draws)
        points, density = _density(np.log(draws))
        return np.exp(points), density

    outline: dict[str, Any] = {"color": "#bbbbbb", "linewidth": 1, "label": "True prior"}
    axes.fill_between(*curve(truth), **outline)
    axes.plot(*curve(start), "--", color=palette.ORANGE, label="Starting prior")
    for draws in learned:
        axes.plot(*curve(draws), color=colour, linewidth=0.7, alpha=0.8)
    ends += [np.quantile(draws, [0.05, 0.95]) for draws in learned]
    low, high = np.min(ends), np.max(ends)
    if is_logged:
        axes.set(xscale="log", xlim=(low / 1.3, high * 1.3))
        log_scale(axes, "x")
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
    else:
        margin = 0.05 * (high - low)
        if margin == 0:
            margin = 1
        axes.set_xlim(low - margin, high + margin)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set(ylim=(0, 1.05), yticks=[])
    axes.spines["left"].set_visible(False)


def _density(draws: Array) -> tuple[Array, Array]:
    """Points, and the density there over its peak."""
    low, high = np.quantile(draws, [TAIL, 1 - TAIL])
    if not high - low > 1e-9 * abs(high):
        return np.array([low, low]), np.array([0, 1])
    inner = draws[(low <= draws) & (draws <= high)]
    kernel = gaussian_kde(inner)
    shares = np.linspace(0, 1, GRID_POINTS)
    points = np.union1d(low + shares * (high - low), np.quantile(inner, shares))
    # Mirrored at both ends, so that a uniform prior keeps its edges and none passes a bound.
    density = kernel(points) + kernel(2 * low - points) + kernel(2 * high - points)
    return np.r_[low, points, high], np.r_[0, density / density.max(), 0]
