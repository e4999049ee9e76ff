"""Plots of a fit. Each function returns a Matplotlib figure, to show or to `savefig`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbeb.arrays import Array
from sbeb.drawing import predictive_band
from sbeb.errors import InputError
from sbeb.inference.analysis.bands import bands
from sbeb.inference.analysis.checks.calibration import LEVELS
from sbeb.inference.analysis.checks.verdict import Check
from sbeb.inference.fitting.state import followed_units
from sbeb.palette import BLUE, GREY, ORANGE, shared_legend

if TYPE_CHECKING:
    from sbeb.inference.analysis.result import Fit

MOST_FEATURES = 16


def prior(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """Each parameter under the starting prior and under the learned one."""
    start = fit.state.model.bounds.to_natural(fit.state.job.start)
    learned = np.asarray(fit.sample_prior(5000, seed=0))
    figure, panels = _panels(_names(fit, names))
    for j, axes in enumerate(panels):
        samples = {"starting": (start[:, j], ORANGE), "learned": (learned[:, j], BLUE)}
        if fit.state.shared[j]:
            del samples["learned"]
        _histograms(axes, samples)
        if fit.state.shared[j]:
            axes.axvline(learned[0, j], color=BLUE, label="shared value")
            axes.autoscale(axis="x")
    return _with_legend(figure)


def effects(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """The covariates' effects with their 90% intervals; with no covariates, the means and SDs."""
    table, titles = fit.population_table(), dict(zip(fit.names, _names(fit, names), strict=True))
    terms = fit.state.model.covariates.terms
    table = table[
        table["term"].isin(terms if fit.state.job.structure.acts.any() else ["mean", "sd"])
    ]
    links = dict(zip(fit.names, fit.state.model.bounds.links, strict=True))
    groups = [(str(name), rows) for name, rows in table.groupby("parameter", sort=False)]
    figure, panels = _panels([links[name].format(titles[name]) for name, _ in groups])
    for axes, (_, rows) in zip(panels, groups, strict=True):
        heights = -np.arange(len(rows))
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.hlines(heights, rows["lower_90"], rows["upper_90"], color=BLUE, label="90% interval")
        axes.plot(rows["estimate"], heights, "o", color=BLUE, label="estimate")
        # Terms differ in their units, so one may be too small to see beside another.
        values = rows[["term", "estimate", "lower_90", "upper_90"]].to_numpy()
        labels = ["{}\n{:.3g} ({:.3g} to {:.3g})".format(*row) for row in values]
        axes.set_yticks(heights, labels, parse_math=False)
        axes.set_ylim(0.4 - len(rows), 0.6)
    width, height = figure.get_size_inches()
    figure.set_size_inches(1.6 * width, height * max(1, max(len(rows) for _, rows in groups) / 4))
    return _with_legend(figure)


def shrinkage(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """How up to 60 units' estimates moved from round 0, under the starting prior, to the last."""
    state = fit.state
    rows = state.posteriors.scaled[followed_units(len(state.posteriors.scaled))]
    before, after = map(
        state.model.bounds.to_natural, (state.first_centres, state.posteriors.network.centre(rows))
    )
    population = np.asarray(fit.sample_prior(5000, seed=0))
    after = np.where(state.shared, population[0], after)
    figure, panels = _panels(_names(fit, names))
    for j, axes in enumerate(panels):
        axes.axhspan(
            *np.quantile(population[:, j], [0.05, 0.95]),
            color=BLUE,
            alpha=0.1,
            lw=0,
            label="90% of the learned prior",
        )
        axes.plot([before[:, j], after[:, j]], color=GREY, linewidth=0.5)
        for x, (values, colour) in enumerate([(before, ORANGE), (after, BLUE)]):
            shown = values[:, j]
            axes.plot(np.full(len(shown), x), shown, ".", color=colour)
        axes.set_xticks([0, 1], ["starting\nprior", "learned\nprior"])
        axes.set_xlim(-0.3, 1.3)
    return _with_legend(figure)


def progress(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """The loss, and each parameter's prior (mean and one SD on the free scale), by round."""
    state, history = fit.state, fit.history
    means, sds = np.array(state.prior_means), np.array(state.prior_sds) * ~state.shared
    centre, low, high = map(state.model.bounds.to_natural, (means, means - sds, means + sds))
    figure, (losses, *panels) = _panels(["loss", *_names(fit, names)])
    losses.plot(history["round"], history["loss"], ".-", color=GREY, label="training loss")
    losses.plot(history["round"], history["validation_loss"], ".-", color="k", label="validation")
    for j, axes in enumerate(panels):
        axes.plot(history["round"], centre[:, j], ".-", color=BLUE, label="prior")
        axes.fill_between(history["round"], low[:, j], high[:, j], color=BLUE, alpha=0.2, lw=0)
    for axes in figure.axes:
        axes.set_xlabel("round")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return _with_legend(figure)


def calibration(
    fit: "Fit", names: Sequence[str] | None = None, check: Check | None = None
) -> Figure:
    """Coverage of central intervals on fresh simulations. Below the diagonal is overconfident."""
    check = fit.check() if check is None else check
    figure, panels = _panels(_names(fit, names))
    for j, axes in enumerate(panels):
        axes.plot([0, 1], [0, 1], "--", color=GREY, label="calibrated")
        axes.plot(LEVELS, check.calibration[:, j], ".-", color=BLUE, label="this fit")
        axes.set_xlabel("interval level")
    panels[0].set_ylabel("coverage")
    return _with_legend(figure)


def predictive(
    fit: "Fit", names: Sequence[str] | None = None, check: Check | None = None
) -> Figure:
    """The data beside simulations from the learned prior: up to 16 features, least alike first."""
    check = fit.check() if check is None else check
    model, encoder = fit.state.model, fit.state.job.table_encoder
    observed, simulated = map(model.without_covariates, (fit.state.job.features, check.simulated))
    if not len(simulated):
        raise InputError("Nearly all simulations from the learned prior fail: see fit.check().")
    if names is None and not model.is_summarised:
        names = encoder.plain_names if encoder else model.data.columns
    labels = [*(names or []), *(f"feature {j}" for j in range(len(names or []), observed.shape[1]))]
    deciles = np.quantile(observed, np.arange(1, 10) / 10, axis=0)
    gaps = [np.abs((observed <= q).mean(0) - (simulated <= q).mean(0)) for q in deciles]
    shown = np.argsort(-np.max(gaps, axis=0), kind="stable")[:MOST_FEATURES]
    figure, panels = _panels([labels[j] for j in shown])
    for j, axes in zip(shown, panels, strict=True):
        _histograms(
            axes, {"observed": (observed[:, j], GREY), "simulated": (simulated[:, j], BLUE)}
        )
    return _with_legend(figure)


def units(fit: "Fit", units: Any = None, x: str | None = None, seed: int = 0) -> Figure:
    """Chosen `units`, by label: their data inside their 90% predictive bands.

    `x` names the input of a table to put across. By default it is the first that rises through
    every unit's rows, or else the row's number.
    """
    found = bands(fit.state, units, x, np.random.default_rng(seed))
    figure, panels = _panels([""] * len(found))
    for axes, panel in zip(panels, found, strict=True):
        predictive_band(axes, panel)
    return _with_legend(figure)


def _names(fit: "Fit", names: Sequence[str] | None) -> list[str]:
    dimension = fit.state.job.start.shape[1]
    if names is not None and len(names) != dimension:
        raise InputError(f"names has {len(names)} entries for {dimension} parameters.")
    return fit.names if names is None else list(names)


def _panels(titles: list[str]) -> tuple[Figure, list[Axes]]:
    columns = min(len(titles), 4)
    rows = -(-len(titles) // columns)
    figure = plt.figure(figsize=(max(2.6 * columns, 4), 2.3 * rows + 0.5), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _histograms(axes: Axes, samples: dict[str, tuple[Array, str]]) -> None:
    ends = np.array([np.quantile(values, [0.005, 0.995]) for values, _ in samples.values()])
    for label, (values, colour) in samples.items():
        # Each on its own bins, so that a narrow sample keeps its shape beside a wide one.
        low, high = np.quantile(values, [0.005, 0.995])
        bins = int(np.clip(np.sqrt(len(values)), 8, 30))
        axes.hist(
            values, bins, range=(low, high), density=True, color=colour, alpha=0.55, label=label
        )
    if ends.min() < ends.max():
        axes.set_xlim(ends.min(), ends.max())
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _with_legend(figure: Figure) -> Figure:
    shared_legend(figure)
    return figure
