"""Scores against training length, round, and a swept setting."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbeb import palette
from sbeb.figures import looks, style
from sbeb.methods import ABLATED
from sbeb.results.aggregate import Manifest
from sbeb.results.manuscript import METRICS
from sbeb.results.published import BAYESM_CAMERA
from sbeb.results.sweeps import (
    as_text,
    at_first_values,
    described,
    held_fixed,
    sweep_points,
    values_of,
)

MOST_PANELS = 24
TITLE, SMALL_PRINT = 26, 42  # the characters that a panel has room for in a line
MEAN_AND_ERROR = "Means over seeds, with bands of one standard error"
ONE_SEED = "Scores at one seed"


def main_scores(table: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Rows of each study's main metric, without the ablation's."""
    main = table["study"].map(lambda study: manifest.studies[study]["metric"])
    return table[(table["metric"] == main) & ~table["method"].str.startswith(ABLATED)]


def learning_curve(figure: Figure, summary: pd.DataFrame, manifest: Manifest, study: str) -> None:
    """One panel per sweep point."""
    about = manifest.studies[study]
    scores = main_scores(summary, manifest)
    scores = scores[scores["study"] == study]
    points = list(sweep_points(scores, manifest.swept))
    # Where the panels differ in their simulations, one legend cannot give them.
    budgets = {
        (method, manifest.budget(line))
        for _, rows in points
        for method, line in rows.groupby("method")
    }
    in_legend = len(budgets) == scores["method"].nunique()
    for axes, (point, rows) in zip(_panels(figure, len(points)), points, strict=False):
        for method, line in rows.sort_values("R", kind="stable").groupby("method", sort=False):
            plain = looks.line_style(manifest, str(method))
            look = looks.budgeted(manifest, line) if in_legend else plain
            style.curve(axes, line["R"], line["mean"], line["se"], look)
        lengths = sorted(set(rows["R"]))
        known = [length for length in lengths if length in BAYESM_CAMERA]
        if about["comparable_with_bayesm"] and "sbeb_plus" in set(rows["method"]):
            reference = [BAYESM_CAMERA[length] for length in known]
            axes.plot(known, reference, "x--", color=palette.VERMILION, label="bayesm (likelihood)")
        if len(lengths) <= 12:
            axes.set_xticks(lengths)
        axes.set(xlabel=about["length_label"], title=style.title(*described(point), width=TITLE))
        if not in_legend:
            _list_budgets(axes, manifest, rows)
        _label_scores(axes, about["metric"], rows["mean"], short=len(points) > 1)
    _legend(figure, MEAN_AND_ERROR if scores["n"].max() > 1 else ONE_SEED)


def by_round(
    figure: Figure, rounds: pd.DataFrame, summary: pd.DataFrame, manifest: Manifest
) -> None:
    """One panel per study, at its largest R and with swept keys at their first values.

    Median and quartiles over seeds, since one seed's wild round would flatten a plot of means.
    References and variants that have no rounds are level lines, at their means.
    """
    scored = main_scores(rounds, manifest).dropna(subset="score")
    scores = main_scores(summary, manifest)
    studies = list(scored.loc[scored["round"] == 0, "study"].unique())
    for axes, study in zip(_panels(figure, len(studies), 4), studies, strict=False):
        rows = at_first_values(_at_largest_length(scored, study), manifest.swept)
        moving = rows[rows.groupby("method")["round"].transform("max") > 0]
        for method, runs in moving.groupby("method", sort=False):
            line = runs.groupby("round")["score"].quantile(np.array([0.25, 0.5, 0.75])).unstack()
            look = looks.line_style(manifest, str(method), markersize=2.5)
            axes.plot(line.index, line[0.5], **look)
            axes.fill_between(
                line.index, line[0.25], line[0.75], color=look["color"], alpha=0.2, lw=0
            )
        finals = at_first_values(_at_largest_length(scores, study), manifest.swept)
        is_level = finals["method"].map(manifest.is_reference).astype(bool)
        is_level |= finals["method"].isin(manifest.variants)
        level = finals[is_level & ~finals["method"].isin(moving["method"])]
        for row in level.to_dict("records"):
            _level_line(axes, row["mean"], looks.line_style(manifest, row["method"]))
        shown = finals[finals["method"].isin([*moving["method"], *level["method"]])]
        axes.set(xlabel="Round", title=_title(study, shown, manifest.swept, manifest))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        _list_budgets(axes, manifest, shown)
        medians = rows.groupby(["method", "round"])["score"].median()
        values = pd.Series([*medians, *level["mean"]])
        if axes.get_ylim()[1] > 100 * values.max() > 0:  # with few seeds, a quartile is wild too
            axes.set_ylim(values.min() / 2, 10 * values.max())
        _label_scores(axes, manifest.studies[study]["metric"], values, short=True)
    _legend(figure, "Medians over seeds, with bands between the quartiles")


def sweep(figure: Figure, runs: pd.DataFrame, manifest: Manifest, setting: str) -> None:
    """One panel for each study and value of the other keys, at the study's largest R.

    If those are too many, the other keys stay at their first values.
    """
    scores = main_scores(runs, manifest)
    others = [key for key in manifest.swept if key != setting]
    studies = scores.loc[values_of(scores, setting).notna(), "study"].unique()
    by_study = [_at_largest_length(scores, study) for study in studies]
    panels = [rows for own in by_study for rows in _whole_sweeps(own, setting, others)]
    if len(panels) > MOST_PANELS:
        panels = [at_first_values(own, others) for own in by_study]
    for axes, rows in zip(_panels(figure, len(panels)), panels, strict=False):
        study = rows["study"].iloc[0]
        _sweep_lines(axes, rows, setting, manifest)
        axes.set(xlabel=setting, title=_title(study, rows, others, manifest))
        _list_budgets(axes, manifest, rows)
        _label_scores(axes, manifest.studies[study]["metric"], rows["value"], short=True)
    _legend(figure, MEAN_AND_ERROR if scores["seed"].nunique() > 1 else ONE_SEED)


def _whole_sweeps(rows: pd.DataFrame, setting: str, others: list[str]) -> list[pd.DataFrame]:
    """The rows at each point of the other keys, of the methods that `setting` was varied for there.

    A point that adds no curve is left out, as under `one_at_a_time` all but the first are.
    """

    def value_counts(table: pd.DataFrame) -> pd.Series:
        return values_of(table, setting).groupby(table["method"]).nunique()

    # A key that only the level lines have would repeat the same curves in further panels.
    curves = rows[values_of(rows, setting).notna()]
    rows = at_first_values(rows, [key for key in others if values_of(curves, key).isna().all()])
    enough = value_counts(rows).clip(upper=2)
    found = []
    drawn: set[int] = set()
    for _, at_point in sweep_points(rows, others):
        counts = value_counts(at_point)
        whole = at_point[at_point["method"].map(counts >= enough[counts.index])]
        in_curves = set(whole.index[values_of(whole, setting).notna()])
        if in_curves - drawn:
            found.append(whole)
            drawn |= in_curves
    return found or [at_first_values(rows, others)]


def _sweep_lines(axes: Axes, rows: pd.DataFrame, setting: str, manifest: Manifest) -> None:
    swept = values_of(rows, setting)
    values = list(swept.dropna().unique())
    is_numeric = all(
        isinstance(value, int | float | np.number)
        and not isinstance(value, bool)
        and np.isfinite(value)
        for value in values
    )
    place = {value: float(value) if is_numeric else i for i, value in enumerate(values)}
    for method, results in rows.groupby("method", sort=False):
        look = looks.line_style(manifest, str(method))
        if values_of(results, setting).isna().all():
            _level_line(axes, results["value"].mean(), look, results["value"].sem())
            continue
        places = values_of(results, setting).map(place)
        line = results["value"].groupby(places).agg(["mean", "sem"])
        style.curve(axes, line.index, line["mean"], line["sem"], look)
    if is_numeric and min(values) > 0 and max(values) > 8 * min(values):
        style.log_scale(axes, "x")
    if len(values) <= 8 or not is_numeric:
        axes.set_xticks(list(place.values()), [as_text(value)[-24:] for value in values])


def _level_line(axes: Axes, mean: float, look: dict[str, Any], se: Any = np.nan) -> None:
    """Across the panel, with its marker at the right end."""
    axes.axhline(mean, linewidth=0.8, markevery=[1], clip_on=False, **look)
    if np.isfinite(se):
        axes.axhspan(mean - se, mean + se, color=look["color"], alpha=0.2, linewidth=0)


def _list_budgets(axes: Axes, manifest: Manifest, rows: pd.DataFrame) -> None:
    """Under the panel, since one legend serves panels with other budgets."""
    by_budget: dict[str, list[str]] = {}
    for method, own in rows.groupby("method", sort=False):
        if budget := manifest.budget(own):
            by_budget.setdefault(budget, []).append(manifest.label(str(method)))
    if by_budget:
        parts = [f"{budget} sim.: {'; '.join(labels)}" for budget, labels in by_budget.items()]
        text = "\n".join(textwrap.fill(part, SMALL_PRINT) for part in parts)
        place: dict[str, Any] = {
            "xycoords": axes.xaxis.label,
            "xytext": (0, -3),
            "textcoords": "offset points",
        }
        axes.annotate(text, (0.5, 0), ha="center", va="top", size=6.5, color="#555555", **place)


def _at_largest_length(table: pd.DataFrame, study: str) -> pd.DataFrame:
    rows = table[table["study"] == study]
    return rows[rows["R"] == rows["R"].max()] if rows["R"].notna().any() else rows


def _title(study: str, rows: pd.DataFrame, keys: list[str], manifest: Manifest) -> str:
    """The study, and what the panel holds fixed."""
    length = f"R = {rows['R'].max()}" if rows["R"].notna().any() else ""
    return style.title(
        manifest.studies[study]["title"], length, *held_fixed(rows, keys), width=TITLE
    )


def _panels(figure: Figure, count: int, columns: int = 3) -> list[Axes]:
    if count > MOST_PANELS:
        figure.supylabel(f"The first {MOST_PANELS} of {count} panels; summary.csv has them all")
    return style.panels(figure, min(count, MOST_PANELS), columns)


def _legend(figure: Figure, title: str) -> None:
    """In as many columns as its longest label leaves room for.

    The figure grows by what the legend and the panels' texts would take from the panels.
    """
    labels = {label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]}
    if not labels:
        return
    column_inches = 0.6 + 0.065 * max(map(len, labels))
    columns = int(np.clip(figure.get_figwidth() // column_inches, 1, 4))
    legend_lines = max(0, -(-len(labels) // columns) - 2)
    text_lines = max(
        axes.get_title().count("\n") + sum(text.get_text().count("\n") for text in axes.texts)
        for axes in figure.axes
    )
    grid = figure.axes[0].get_gridspec()
    panel_rows = 1 if grid is None else grid.nrows
    figure.set_figheight(
        figure.get_figheight() + 0.2 * legend_lines + 0.14 * text_lines * panel_rows
    )
    palette.shared_legend(figure, columns, columns, title)


def _label_scores(axes: Axes, metric: str, values: pd.Series, short: bool) -> None:
    axes.set_ylabel(textwrap.fill(METRICS.get(metric, metric), 26 if short else 32))
    if values.min() > 0 and values.max() > 5 * values.min():
        style.log_scale(axes)
        axes.set_ylabel(f"{axes.get_ylabel()}\n(log scale)")
