"""Plots of a fit. Each function returns a Matplotlib figure, to show or to `savefig`.

`names` replaces the parameters' names, in their order, and `labels` those of a table's columns. Use
them to add units, as in `labels={"area": "Area (cm²)"}`.
"""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbeb.arrays import Array
from sbeb.errors import InputError, InputWarning, suggestion, warn
from sbeb_mixed.analysis.bands import DRAWS, bands, forecast_bands
from sbeb_mixed.analysis.new_study import prior_draws
from sbeb_mixed.analysis.population_table import interval_columns
from sbeb_mixed.analysis.vpc import predictive_check
from sbeb_mixed.checks.calibration import LEVELS
from sbeb_mixed.checks.misfit import one_of_each
from sbeb_mixed.checks.verdict import Check
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.drawing import WIDE_RANGE, Labels, percentile_bands, predictive_band, share_scales
from sbeb_mixed.likelihood.forecast import table_to_forecast
from sbeb_mixed.state import followed_units
from sbeb_workflow.figures.axes import intervals, log_scale
from sbeb_workflow.figures.palette import BLUE, GREY, ORANGE, VERMILION, shared_legend

if TYPE_CHECKING:
    from sbeb_mixed.result import Fit

MOST_FEATURES = 16
MOST_STATISTICS = 8


def prior(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """Each parameter under the starting prior, and in the learned population."""
    start = fit.state.model.bounds.to_natural(fit.state.spec.start)
    learned = prior_draws(fit.state, 5000, None, np.random.default_rng(0))
    figure, panels = _panels(len(fit.names))
    for j, (axes, name) in enumerate(zip(panels, _names(fit, names), strict=True)):
        samples = {"starting prior": (start[:, j], ORANGE)}
        is_shown = j not in fit.state.withheld_parameters
        if is_shown and not fit.state.shared[j]:
            samples["learned population"] = learned[:, j], BLUE
        is_log = _is_log(fit, j, np.r_[start[:, j], learned[:, j]])
        _histograms(axes, samples, is_log)
        if not is_shown:
            axes.set_title("no estimate")
        elif fit.state.shared[j]:
            axes.axvline(learned[0, j], color=BLUE, label="the value that all units share")
            axes.autoscale(axis="x")
        _name_axis(axes, "x", name, is_log)
    return _with_legend(figure)


def effects(fit: "Fit", names: Sequence[str] | None = None, level: float = 0.9) -> Figure:
    """The covariates' effects with their intervals; with no covariates, the means and SDs."""
    has_effects = bool(fit.state.spec.structure.has_effect.any())
    table = fit.population_table(level)
    table = table[
        table["term"].isin(fit.state.model.covariates.terms if has_effects else ["mean", "sd"])
    ]
    scales = dict(zip(fit.names, _on_link_scale(fit, names), strict=True))
    groups = [(str(name), rows) for name, rows in table.groupby("parameter", sort=False)]
    tallest = max(len(rows) for _, rows in groups)
    figure, panels = _panels(len(groups), 3, (4.2, 0.8 + 0.5 * tallest))
    for axes, (name, rows) in zip(panels, groups, strict=True):
        percent = interval_columns(level)[0].removeprefix("lower_")
        intervals(axes, rows, {"color": BLUE, "label": "estimate"}, percent, has_effects)
        levels = fit.state.model.covariates.levels.items()
        firsts = [own[0] for k, own in levels if own and rows["term"].str.startswith(f"{k}[").any()]
        against = f",\nagainst {' and '.join(firsts)}" if firsts else ""
        quantity = f"effect on {scales[name]}" if has_effects else scales[name]
        _name_axis(axes, "x", quantity + against)
    return _with_legend(figure)


def shrinkage(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """How up to 60 units' estimates moved from round 0, under the starting prior, to the last."""
    state = fit.state
    last = state.unit_posteriors.subset(followed_units(len(fit.units))).centres
    before = state.model.bounds.to_natural(state.history.first_centres)
    after = state.model.bounds.to_natural(last)
    population = prior_draws(fit.state, 5000, None, np.random.default_rng(0))
    after = np.where(state.shared, population[0], after)
    figure, panels = _panels(len(fit.names))
    for j, (axes, name) in enumerate(zip(panels, _names(fit, names), strict=True)):
        if j in state.withheld_parameters:
            axes.set_title(f"{name}: no estimate")
            continue
        ends = np.quantile(population[:, j], [0.05, 0.95])
        axes.axhspan(*ends, color=BLUE, alpha=0.15, lw=0, label="90% of the learned population")
        lines = axes.plot([before[:, j], after[:, j]], ".-", color=GREY, mfc="k", mew=0, lw=0.5)
        lines[0].set_label("one unit's estimate")
        axes.set_xticks([0, 1], ["under the\nstarting prior", "under the\npopulation"])
        axes.set_xlim(-0.4, 1.4)
        _name_axis(axes, "y", name, _is_log(fit, j, np.r_[before[:, j], after[:, j]]))
    return _with_legend(figure)


def progress(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """The network's loss, and each parameter's mean and SD over the units, by round."""
    history = fit.history
    means = np.array(fit.state.history.means)
    sds = np.array(fit.state.history.sds) * ~fit.state.shared
    figure, (losses, *panels) = _panels(1 + len(fit.names))
    for column, colour, label in [("loss", GREY, "training"), ("validation_loss", "k", "held-out")]:
        losses.plot(history["round"], history[column], ".-", color=colour, label=f"{label} loss")
    losses.set_ylabel("loss (negative log density)")
    for j, (axes, name) in enumerate(zip(panels, _on_link_scale(fit, names), strict=True)):
        axes.plot(history["round"], means[:, j], ".-", color=BLUE, label="population's mean")
        low, high = (means - sds)[:, j], (means + sds)[:, j]
        axes.fill_between(
            history["round"], low, high, color=BLUE, alpha=0.2, lw=0, label="± one SD"
        )
        _name_axis(axes, "y", name)
    for axes in figure.axes:
        axes.set_xlabel("round")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return _with_legend(figure)


def calibration(
    fit: "Fit", names: Sequence[str] | None = None, check: Check | None = None
) -> Figure:
    """Coverage of central intervals on fresh simulations. Below the diagonal is overconfident."""
    check = fit.check() if check is None else check
    figure, panels = _panels(len(fit.names))
    for j, (axes, name) in enumerate(zip(panels, _names(fit, names), strict=True)):
        axes.plot([0, 100], [0, 100], "--", color=GREY, label="calibrated")
        axes.plot(100 * LEVELS, 100 * check.calibration[:, j], ".-", color=BLUE, label="this fit")
        axes.set(xlabel="interval level (%)", ylabel="holds the true value (%)")
        axes.set_title(name, parse_math=False)
    return _with_legend(figure)


def predictive(
    fit: "Fit", names: Sequence[str] | None = None, check: Check | None = None
) -> Figure:
    """The statistics in which the units differ most from simulations, after your own in `check`.

    With `names` for a summary's outputs or an array's columns, it shows those in their place.
    """
    check = fit.check() if check is None else check
    if not len(check.simulated):
        raise InputError("Nearly all simulations from the learned prior fail: see fit.check().")
    found = sorted(one_of_each(check.misfits.found), key=lambda misfit: not misfit.is_users)
    shown: list[tuple[Any, ...]] = [
        (m.statistic.title, *np.split(m.statistic.values, [1])) for m in found[:MOST_STATISTICS]
    ]
    if names is not None or not found:
        shown = _features(fit, names, check)
    failed = {m.statistic.title for m in found if abs(m.z) > check.misfits.limit}
    figure, panels = _panels(len(shown), size=(2.6, 2.5))
    for axes, (title, *values) in zip(panels, shown, strict=True):
        ours, theirs = (own[np.isfinite(own)] for own in values)
        _histograms(axes, {"observed units": (ours, GREY), "simulated units": (theirs, BLUE)})
        _name_axis(axes, "x", textwrap.fill(title.removeprefix("the "), 28))
        axes.set_title("differs" if title in failed else "", color=VERMILION, size="medium")
    return _with_legend(figure)


def units(
    fit: "Fit", units: Any = None, x: str | None = None, seed: int = 0, labels: Labels | None = None
) -> Figure:
    """Chosen `units`, by label: their data inside their 90% predictive bands.

    `x` names the input of a table to put across. By default it is the first that rises through
    every unit's rows, or else the row's number.
    """
    found = bands(fit.state, units, x, np.random.default_rng(seed))
    _warn_of_unknown_columns(fit, labels, found)
    figure, panels = _panels(len(found))
    for axes, panel in zip(panels, found, strict=True):
        predictive_band(axes, panel, labels)
    return _with_legend(figure, 1)


def forecast(
    fit: "Fit",
    table: Any,
    units: Any = None,
    x: str | None = None,
    seed: int = 0,
    labels: Labels | None = None,
) -> Figure:
    """The data of chosen `units` of a `table`, and then 90% of their `fit.forecast`.

    The other arguments are those of `units`.
    """
    runs = np.asarray(fit.forecast(DRAWS, table, seed))
    found = forecast_bands(table_to_forecast(fit.state, table), runs, units, x)
    _warn_of_unknown_columns(fit, labels, found)
    figure, panels = _panels(len(found))
    for axes, panel in zip(panels, found, strict=True):
        predictive_band(axes, panel, labels)
    return _with_legend(figure, 1)


def vpc(
    fit: "Fit",
    x: str | None = None,
    by: str | Sequence[str] | None = None,
    seed: int = 0,
    labels: Labels | None = None,
) -> Figure:
    """The visual predictive check. If the model is right, the data's lines lie mostly in the bands.

    The lines are the data's median and its 10th and 90th percentiles in bins of `x`; for a
    column of few values, such as a choice, its mean. A band holds 90% of 200 simulated studies'.

    Args:
        fit: of a table or of arrays.
        x: an input or covariate. By default, an input that rises, or else the first.
        by: an input or covariate, each of whose levels gets a panel; or a list of them, for a
            panel of each combination. Numbers are cut in three. Endpoints, which an input such as
            DVID tells apart, always get their own.
        seed: of the simulations.
        labels: for the axes, by column.
    """
    found = predictive_check(fit.state, x, by, np.random.default_rng(seed))
    _warn_of_unknown_columns(fit, labels, found)
    figure, panels = _panels(len(found), 3, (3.4, 2.8))
    figure.set_size_inches(max(figure.get_figwidth(), 5), figure.get_figheight() + 0.6)
    for axes, panel in zip(panels, found, strict=True):
        percentile_bands(axes, panel, labels)
    share_scales(panels)
    shared_legend(figure, 2, 1)
    return figure


def _features(fit: "Fit", names: Sequence[str] | None, check: Check) -> list[tuple[Any, ...]]:
    """The least alike first."""
    model = fit.state.model
    observed, simulated = map(model.without_covariates, (fit.state.spec.features, check.simulated))
    names = list(names or (f"summary[:, {j}]" for j in range(observed.shape[1])))
    deciles = np.quantile(observed, np.arange(1, 10) / 10, axis=0)
    gaps = np.max([np.abs((observed <= q).mean(0) - (simulated <= q).mean(0)) for q in deciles], 0)
    shown = np.argsort(-gaps[: len(names)], kind="stable")[:MOST_FEATURES]
    return [(names[j], observed[:, j], simulated[:, j]) for j in shown]


def _names(fit: "Fit", names: Sequence[str] | None) -> list[str]:
    if names is not None and len(names) != len(fit.names):
        raise InputError(f"names has {len(names)} entries for {len(fit.names)} parameters.")
    return fit.names if names is None else list(names)


def _warn_of_unknown_columns(
    fit: "Fit", labels: Labels | None, panels: Sequence[Mapping[str, Any]]
) -> None:
    """A column that this plot does not show may have a label, so that all plots can share them."""
    known = [panel[axis] for panel in panels for axis in ("x_name", "y_name")]
    data = fit.state.model.data
    if isinstance(data, TableData):
        layout = data.layout
        known += [layout.unit, *layout.observed, *layout.inputs, *layout.covariates]
    for name in labels or {}:
        if name not in known:
            hint = suggestion(name, known)
            warn(f"labels has '{name}', which is no column of this fit.{hint}", InputWarning)


def _on_link_scale(fit: "Fit", names: Sequence[str] | None) -> list[str]:
    pairs = zip(fit.state.model.bounds.links, _names(fit, names), strict=True)
    return [link.format(name) for link, name in pairs]


def _is_log(fit: "Fit", j: int, values: Array) -> bool:
    low, middle, high = np.quantile(values, [0.005, 0.5, 0.995])
    is_skewed = high > WIDE_RANGE**0.5 * low and high - middle > 3 * (middle - low)
    return bool(values.min() > 0 and (fit.state.model.bounds.links[j] == "log({})" or is_skewed))


def _panels(
    count: int, columns: int = 4, size: tuple[float, float] = (2.6, 2.3)
) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    inches = max(size[0] * columns, 4.4), size[1] * rows + 0.5
    figure = plt.figure(figsize=inches, layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _name_axis(axes: Axes, which: str, name: str, is_log: bool = False) -> None:
    label = axes.set_xlabel if which == "x" else axes.set_ylabel
    label(f"{name} (log scale)" if is_log else name, parse_math=False)
    if is_log:
        log_scale(axes, which)


def _histograms(axes: Axes, samples: dict[str, tuple[Array, str]], is_log: bool = False) -> None:
    everything = np.unique(np.concatenate([values for values, _ in samples.values()]))
    for label, (values, colour) in samples.items():
        values = np.log(values) if is_log else values
        # Each on its own bins, so that a narrow sample keeps its shape beside a wide one.
        bins = int(np.clip(np.sqrt(len(values)), 8, 30))
        edges = np.histogram_bin_edges(values, bins, tuple(np.quantile(values, [0.005, 0.995])))
        if 1 < len(everything) <= 30:  # a bin for each value
            half = np.diff(everything).min() / 2
            edges = np.unique(np.r_[everything - half, everything + half].round(12))
        heights = np.histogram(values, edges, density=True)[0]
        edges = np.exp(edges) if is_log else edges
        axes.stairs(heights, edges, fill=True, color=colour, alpha=0.55, label=label)
    axes.set(yticks=[], ylabel="density")


def _with_legend(figure: Figure, narrow: int = 2) -> Figure:
    shared_legend(figure, 4, narrow)
    return figure
