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
from sbeb.methods import ABLATED
from sbeb_workflow.figures import looks, palette, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import at_first_values, held_fixed

MOST_SEEDS = 10
MOST_PARAMETERS = 8
MOST_METHODS = 12
GRID_POINTS = 80
TAIL = 0.002  # of the draws at each end, which would blur the rest
FEW_VALUES = 20  # of a discrete prior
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
    grid = figure.subplots(len(methods), len(names), squeeze=False, sharex="col", sharey=True)
    usual = [name for name, _ in methods if not manifest.methods[str(name)]["has_own_start"]]
    for j in range(len(names)):
        _draw_parameter(grid[:, j], methods, usual, j, manifest)
    for row, (method, _) in zip(grid, methods, strict=True):
        look = looks.line_style(manifest, str(method))
        row[0].set_ylabel(style.title(look["label"], width=14))
    for axes, name in zip(grid[-1], names, strict=True):
        axes.set_xlabel(str(name)[:30])
    figure.suptitle(manifest.studies[study]["title"])
    style.say_held_fixed(figure, held_fixed(runs, manifest.swept))
    count = runs.groupby("method").size().max()
    learned = "prior of one seed" if count == 1 else f"priors of the first {count} seeds"
    title = f"Densities, each scaled to the same height. Solid: the learned {learned}."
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


def _draw_parameter(
    column: Any,
    methods: list[tuple[Any, pd.DataFrame]],
    usual: list[Any],
    j: int,
    manifest: Manifest,
) -> None:
    """A panel for each method. Those that are `usual` share one starting prior."""

    def draws_of(array: str, runs: pd.DataFrame) -> list[Array]:
        return [record.arrays[array][:, j] for record in runs["record"]]

    truth = draws_of("true_prior", methods[0][1])[0]
    learned = {method: draws_of("prior", runs) for method, runs in methods}
    starts = {method: np.concatenate(draws_of("start", runs)) for method, runs in methods}
    starts |= dict.fromkeys(usual, starts[usual[0]])
    every = [draws for own in learned.values() for draws in own]
    ends = [np.quantile(draws, [TAIL, 1 - TAIL]) for draws in (truth, *starts.values())]
    is_positive = min(draws.min() for draws in [truth, *starts.values(), *every]) > 0
    is_logged = bool(is_positive and np.max(ends) > WIDE * np.min(ends))
    scale, back = (np.log, np.exp) if is_logged else (np.asarray, np.asarray)

    def curve(draws: Array) -> tuple[Array, Array]:
        points, density = _density(scale(draws))
        return back(points), density

    true_curve = curve(truth)
    start_curves = {method: curve(starts[method]) for method in starts if method not in usual[1:]}
    outline: dict[str, Any] = {"color": "#bbbbbb", "linewidth": 1, "label": "True prior"}
    for axes, (method, _) in zip(column, methods, strict=True):
        axes.fill_between(*true_curve, **outline)
        start = start_curves[usual[0] if method in usual else method]
        axes.plot(*start, "--", color=palette.ORANGE, label="Starting prior")
        colour = looks.line_style(manifest, str(method))["color"]
        for draws in learned[method]:
            axes.plot(*curve(draws), color=colour, linewidth=0.7, alpha=0.8)
        axes.set(ylim=(0, 1.05), yticks=[])
        axes.spines["left"].set_visible(False)
    ends = [own[[0, -1]] for own, _ in [true_curve, *start_curves.values()]]
    ends += [np.quantile(draws, [0.01, 0.99]) for draws in every]
    _set_range(column[-1], np.min(ends), np.max(ends), is_logged)


def _set_range(axes: Axes, low: float, high: float, is_logged: bool) -> None:
    if is_logged:
        axes.set(xscale="log", xlim=(low / 1.1, high * 1.1))
        log_scale(axes, "x")
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
    else:
        margin = 0.03 * (high - low) or 1
        axes.set_xlim(low - margin, high + margin)
        axes.xaxis.set_major_locator(MaxNLocator(4))


def _density(draws: Array) -> tuple[Array, Array]:
    """Points, and the density there over its peak. It goes on until it has died away.

    A discrete prior is drawn as spikes.
    """
    low, high = np.quantile(draws, [TAIL, 1 - TAIL])
    inner = draws[(low <= draws) & (draws <= high)]
    values, counts = np.unique(inner, return_counts=True)
    if not high - low > 1e-5 * abs(high):
        values, counts = values[:1], counts[:1]
    if len(values) <= min(FEW_VALUES, len(inner) / 2):
        return values.repeat(3), np.outer(counts / counts.max(), [0, 1, 0]).ravel()
    kernel = gaussian_kde(inner)
    reach = 3 * np.sqrt(kernel.covariance.item())
    even = np.linspace(low - reach, high + reach, GRID_POINTS)
    points = np.union1d(even, np.quantile(inner, np.linspace(0, 1, GRID_POINTS // 4)))
    density = kernel(points)
    return points, density / density.max()
