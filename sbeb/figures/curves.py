"""Scores against training length, round, and a swept setting."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbeb import palette
from sbeb.figures import style
from sbeb.methods import ABLATED
from sbeb.results.aggregate import Manifest, sweep_points
from sbeb.results.published import BAYESM_CAMERA

MOST_PANELS = 24
FLAT_IN_ROUNDS = ("oracle", "oracle_matched")
MEAN_AND_ERROR = "Means over seeds, with bands of one standard error"


def main_scores(table: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Rows of each study's main metric, without the ablation's."""
    main = table["study"].map(lambda study: manifest.studies[study]["metric"])
    return table[(table["metric"] == main) & ~table["method"].str.startswith(ABLATED)]


def learning_curve(figure: Figure, summary: pd.DataFrame, manifest: Manifest, study: str) -> None:
    """One panel per sweep point."""
    about, scores = manifest.studies[study], main_scores(summary, manifest)
    points = list(sweep_points(scores[scores["study"] == study], manifest.swept))
    for axes, (point, rows) in zip(_panels(figure, len(points)), points, strict=False):
        for method, line in rows.sort_values("R", kind="stable").groupby("method", sort=False):
            look = style.budgeted(str(method), manifest.budget(study, str(method)))
            style.curve(axes, line["R"], line["mean"], line["se"], look)
        lengths = sorted(set(rows["R"]))
        known = [length for length in lengths if length in BAYESM_CAMERA]
        if about["comparable_with_bayesm"] and "sbeb_plus" in set(rows["method"]):
            reference = [BAYESM_CAMERA[length] for length in known]
            axes.plot(known, reference, "x--", color=palette.VERMILION, label="bayesm (likelihood)")
        if len(lengths) <= 12:
            axes.set_xticks(lengths)
        axes.set(xlabel=about["length_label"], title=_caption(point))
        _label_scores(axes, about["metric"], rows["mean"], short=len(points) > 1)
    palette.shared_legend(figure, narrow=2, title=MEAN_AND_ERROR)


def by_round(
    figure: Figure, rounds: pd.DataFrame, summary: pd.DataFrame, manifest: Manifest
) -> None:
    """One panel per study, at its largest R and first sweep point.

    Median and quartiles over seeds, since one seed's wild round would flatten a plot of means.
    """
    rounds, scores = main_scores(rounds, manifest), main_scores(summary, manifest)
    scored = rounds.dropna(subset="score")
    studies = list(scored.loc[scored["round"] == 0, "study"].unique())
    for axes, study in zip(_panels(figure, len(studies), 4), studies, strict=False):
        rows, flat = (_representative(table, study, manifest) for table in (scored, scores))
        for method, runs in rows.groupby("method", sort=False):
            if runs["round"].max() > 0:
                line = (
                    runs.groupby("round")["score"].quantile(np.array([0.25, 0.5, 0.75])).unstack()
                )
                look = style.line_style(str(method), markersize=2)
                axes.plot(line.index, line[0.5], **look)
                axes.fill_between(
                    line.index, line[0.25], line[0.75], color=look["color"], alpha=0.2, lw=0
                )
        for row in flat[flat["method"].isin(FLAT_IN_ROUNDS)].to_dict("records"):
            axes.axhline(row["mean"], **style.line_style(row["method"], marker="", linewidth=0.8))
        length = f", R = {rows['R'].max()}" if rows["R"].notna().any() else ""
        axes.set(xlabel="Round", title=manifest.studies[study]["title"] + length)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        shown = [rows[rows["round"] > 0], flat[flat["method"].isin(FLAT_IN_ROUNDS)]]
        _list_budgets(axes, manifest, study, pd.concat(shown))
        medians = rows.groupby(["method", "round"])["score"].median()
        if axes.get_ylim()[1] > 100 * medians.max() > 0:  # with few seeds, a quartile is wild too
            axes.set_ylim(min([medians.min(), *shown[1]["mean"]]) / 2, 10 * medians.max())
        _label_scores(axes, manifest.studies[study]["metric"], medians, short=True)
    palette.shared_legend(figure, title="Medians over seeds, with bands between the quartiles")


def sweep(figure: Figure, runs: pd.DataFrame, manifest: Manifest, setting: str) -> None:
    """One panel per study. Each seed's score is first averaged over R and any other sweep."""
    scores = main_scores(runs, manifest).dropna(subset=setting)
    studies = list(scores["study"].unique())
    for axes, study in zip(_panels(figure, len(studies)), studies, strict=False):
        rows = scores[scores["study"] == study]
        values = list(rows[setting].unique())
        numeric = all(
            isinstance(v, int | float | np.number) and v is not True and v is not False
            for v in values
        )
        place = {value: float(value) if numeric else i for i, value in enumerate(values)}
        for method, results in rows.groupby("method", sort=False):
            by_seed = results.groupby([results[setting].map(place), "seed"])["value"].mean()
            line = by_seed.groupby(level=0).agg(["mean", "sem"])
            look = style.line_style(str(method))
            style.curve(axes, line.index, line["mean"], line["sem"], look)
        if numeric and min(values) > 0 and max(values) > 8 * min(values):
            style.log_scale(axes, "x")
        if len(values) <= 8 or not numeric:
            labels = [f"{value:g}" if numeric else str(value)[-24:] for value in values]
            axes.set_xticks(list(place.values()), labels)
        others = [name for name in ["R", *manifest.swept] if name != setting and name in rows]
        over = [
            f"{count} {'seeds' if name == 'seed' else f'values of {name}'}"
            for name in ["seed", *others]
            if (count := rows[name].nunique()) > 1
        ]
        label = textwrap.fill(f"Mean over {', '.join(over)}" if over else "One seed", 40)
        axes.set(xlabel=f"{setting}\n{label}", title=manifest.studies[study]["title"])
        _list_budgets(axes, manifest, study, rows)
        _label_scores(axes, manifest.studies[study]["metric"], rows["value"], short=True)
    palette.shared_legend(figure, title=MEAN_AND_ERROR)


def _list_budgets(axes: Axes, manifest: Manifest, study: str, rows: pd.DataFrame) -> None:
    """Under the panel, since one legend serves studies with other budgets."""
    budgets = {method: manifest.budget(study, method) for method in rows["method"].unique()}
    listed = ", ".join(f"{method}\u00a0{budget}" for method, budget in budgets.items() if budget)
    if listed and len(budgets) > 1:
        text = textwrap.fill(f"Simulations: {listed}", 52, break_long_words=False)
        place: dict[str, Any] = {
            "xycoords": axes.xaxis.label,
            "xytext": (0, -3),
            "textcoords": "offset points",
        }
        axes.annotate(text, (0.5, 0), ha="center", va="top", size=6.5, color="#555555", **place)


def _representative(table: pd.DataFrame, study: str, manifest: Manifest) -> pd.DataFrame:
    rows = table[table["study"] == study]
    if rows["R"].notna().any():
        rows = rows[rows["R"] == rows["R"].max()]
    return next(sweep_points(rows, manifest.swept))[1]


def _panels(figure: Figure, count: int, columns: int = 3) -> list[Axes]:
    if count > MOST_PANELS:
        figure.supylabel(f"The first {MOST_PANELS} of {count} panels; summary.csv has them all")
    return style.panels(figure, min(count, MOST_PANELS), columns)


def _caption(point: dict[str, object]) -> str:
    return "\n".join(f"{name} = {value}" for name, value in point.items())


def _label_scores(axes: Axes, metric: str, values: pd.Series, short: bool) -> None:
    axes.set_ylabel(textwrap.fill(style.METRICS.get(metric, metric), 26 if short else 32))
    if values.min() > 0 and values.max() > 5 * values.min():
        style.log_scale(axes)
        axes.set_ylabel(f"{axes.get_ylabel()}\n(log scale)")
