"""Scores against training length, round, and a swept setting."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbeb_workflow.figures import looks, panels, style
from sbeb_workflow.figures.axes import log_scale
from sbeb_workflow.tables.aggregate import METRICS, Manifest
from sbeb_workflow.tables.sweeps import (
    as_text,
    at_first_values,
    described,
    sweep_points,
    values_of,
)

MEAN_AND_ERROR = "Means over seeds, with bands of one standard error"
ONE_SEED = "Scores at one seed"


def learning_curve(figure: Figure, summary: pd.DataFrame, manifest: Manifest, study: str) -> None:
    """One panel per sweep point."""
    about = manifest.studies[study]
    scores = panels.main_scores(summary, manifest)
    scores = scores[scores["study"] == study]
    points = list(sweep_points(scores, manifest.swept))
    # Where the panels differ in their simulations, one legend cannot give them.
    budgets = {
        (method, manifest.budget(line))
        for _, rows in points
        for method, line in rows.groupby("method")
    }
    in_legend = len(budgets) == scores["method"].nunique()
    for axes, (point, rows) in zip(panels.grid(figure, len(points)), points, strict=False):
        for method, line in rows.sort_values("R", kind="stable").groupby("method", sort=False):
            if in_legend:
                look = looks.budgeted(manifest, line)
            else:
                look = looks.line_style(manifest, str(method))
            style.curve(axes, line["R"], line["mean"], line["se"], look)
        lengths = sorted(set(rows["R"]))
        if len(lengths) <= 12:
            axes.set_xticks(lengths)
        axes.set(
            xlabel=about["length_label"],
            title=style.title(*described(point), width=panels.TITLE),
        )
        if not in_legend:
            panels.list_budgets(axes, manifest, rows)
        panels.label_scores(axes, manifest.metric_label(study), rows["mean"], short=len(points) > 1)
    panels.legend(figure, MEAN_AND_ERROR if scores["n"].max() > 1 else ONE_SEED)


def by_round(
    figure: Figure,
    rounds: pd.DataFrame,
    summary: pd.DataFrame,
    manifest: Manifest,
    metric: str | None = None,
) -> None:
    """One panel per study, at its largest R and with swept keys at their first values.

    Median and quartiles over seeds, since one seed's wild round would flatten a plot of means.
    A method that has no rounds is a level line, at its mean. `metric` is a column of `rounds`, to
    show in place of the main metric.
    """
    if metric is not None:
        rounds = rounds.assign(score=rounds[metric])
    scored = panels.main_scores(rounds, manifest).dropna(subset="score")
    scores = panels.main_scores(summary, manifest, metric)
    studies = list(scored.loc[scored["round"] == 0, "study"].unique())
    has_bands = False
    has_levels = False
    for axes, study in zip(panels.grid(figure, len(studies), 4), studies, strict=False):
        rows = at_first_values(panels.at_largest_length(scored, study), manifest.swept)
        moving = rows[rows.groupby("method")["round"].transform("max") > 0]
        for method, runs in moving.groupby("method", sort=False):
            _draw_quartiles(axes, runs, looks.line_style(manifest, str(method), markersize=2.5))
        finals = at_first_values(panels.at_largest_length(scores, study), manifest.swept)
        level = finals[~finals["method"].isin(moving["method"])]
        for row in level.to_dict("records"):
            panels.level_line(axes, row["mean"], looks.line_style(manifest, row["method"]))
        axes.set(xlabel="Round", title=panels.title(study, finals, manifest.swept, manifest))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        panels.list_budgets(axes, manifest, finals)
        quartiles = rows.groupby(["method", "round"])["score"].quantile(np.array([0.25, 0.75]))
        values = pd.Series([*quartiles, *level["mean"]])
        panels.label_scores(
            axes, METRICS[metric] if metric else manifest.metric_label(study), values, short=True
        )
        has_bands |= bool(moving.duplicated(["method", "round"]).any())
        has_levels |= not level.empty
    heading = (
        "Medians over seeds, with bands between the quartiles." if has_bands else f"{ONE_SEED}."
    )
    if has_levels and has_bands:
        heading += " Level lines: means."
    if has_levels and metric == "prior_distance":
        heading += "\nA method that learns no prior is judged by the average of its posteriors."
    panels.legend(figure, heading)


def distance_by_round(
    figure: Figure, rounds: pd.DataFrame, summary: pd.DataFrame, manifest: Manifest
) -> None:
    by_round(figure, rounds, summary, manifest, "prior_distance")


def _draw_quartiles(axes: Axes, runs: pd.DataFrame, look: dict[str, Any]) -> None:
    """The median score in each round, in a band between the quartiles."""
    line = runs.groupby("round")["score"].quantile(np.array([0.25, 0.5, 0.75])).unstack()
    axes.plot(line.index, line[0.5], **look)
    axes.fill_between(line.index, line[0.25], line[0.75], color=look["color"], alpha=0.2, lw=0)


def sweep(figure: Figure, runs: pd.DataFrame, manifest: Manifest, setting: str) -> None:
    """One panel for each study and value of the other keys, at the study's largest R.

    If those are too many, the other keys stay at their first values.
    """
    scores = panels.main_scores(runs, manifest)
    others = [key for key in manifest.swept if key != setting]
    studies = scores.loc[values_of(scores, setting).notna(), "study"].unique()
    by_study = [panels.at_largest_length(scores, study) for study in studies]
    drawn = [rows for own in by_study for rows in _whole_sweeps(own, setting, others)]
    if len(drawn) > panels.MOST_PANELS:
        drawn = [at_first_values(own, others) for own in by_study]
    for axes, rows in zip(panels.grid(figure, len(drawn)), drawn, strict=False):
        study = rows["study"].iloc[0]
        _sweep_lines(axes, rows, setting, manifest)
        axes.set(xlabel=setting, title=panels.title(study, rows, others, manifest))
        panels.list_budgets(axes, manifest, rows)
        panels.label_scores(axes, manifest.metric_label(study), rows["value"], short=True)
    panels.legend(figure, MEAN_AND_ERROR if scores["seed"].nunique() > 1 else ONE_SEED)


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
            panels.level_line(axes, results["value"].mean(), look, results["value"].sem())
            continue
        places = values_of(results, setting).map(place)
        line = results["value"].groupby(places).agg(["mean", "sem"])
        style.curve(axes, line.index, line["mean"], line["sem"], look)
    if is_numeric and min(values) > 0 and max(values) > 8 * min(values):
        log_scale(axes, "x")
    if len(values) <= 8 or not is_numeric:
        axes.set_xticks(list(place.values()), [_tick_label(value) for value in values])


def _tick_label(value: Any) -> str:
    """In short lines. Of a long word, such as a path, the end says most."""
    words = [word if len(word) <= 24 else f"…{word[-23:]}" for word in as_text(value).split()]
    return textwrap.fill(" ".join(words), 18, break_long_words=False, max_lines=4, placeholder="…")
