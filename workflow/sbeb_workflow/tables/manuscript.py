"""Tables of scores to be read: a row for each setting, and a column for each method."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sbeb.methods import ABLATED
from sbeb_workflow.tables import aggregate, flaws, paired, tuning
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import Point, as_text, sweep_points

REFERENCE_MARK = "†"
ROUNDING = 1e-12


@dataclass(frozen=True)
class Cell:
    text: str = ""
    error: str = ""
    is_best: bool = False
    flaw: str = ""  # such as "1 of 8 failed"


@dataclass(frozen=True)
class ScoreColumn:
    heading: str
    cells: list[Cell]


@dataclass(frozen=True)
class ScoreTable:
    """It has no empty column."""

    keys: list[ScoreColumn]  # they say what each row is
    scores: list[ScoreColumn]
    published: list[ScoreColumn] = field(default_factory=list)
    note: str = ""

    @property
    def columns(self) -> list[ScoreColumn]:
        return [*self.keys, *self.scores, *self.published]

    def frame(self, heading: Callable[[str], str], cell: Callable[[Cell], str]) -> pd.DataFrame:
        """As text, with each heading and each cell written by those functions."""
        texts = pd.DataFrame([map(cell, column.cells) for column in self.columns], dtype=object)
        return texts.T.set_axis([heading(column.heading) for column in self.columns], axis=1)


@dataclass(frozen=True)
class Row:
    study: str
    name: str
    point: Point
    summary: pd.DataFrame  # a row for each method, of the main metric


def score_table(
    heading: str, rows: list[Row], manifest: Manifest, places: int | None = None
) -> ScoreTable:
    """`heading` is that of the rows' names. Without `places`, each mean has three digits."""
    keys = [ScoreColumn(heading, [Cell(row.name) for row in rows])]
    for key in manifest.swept:
        texts = [as_text(row.point[key]) if key in row.point else "" for row in rows]
        if any(texts):
            keys.append(ScoreColumn(key, [Cell(text) for text in texts]))
    cells = [_cells(row.summary, manifest, places) for row in rows]
    methods = manifest.in_order(method for row in cells for method in row)
    scores = [
        ScoreColumn(marked_label(method, manifest), [row.get(method, Cell()) for row in cells])
        for method in methods
    ]
    return ScoreTable(keys, scores, note=_note(rows, methods, manifest))


def curve_table(manifest: Manifest, study: str) -> ScoreTable:
    """A row for each sweep point and R."""
    summary = main_summary(manifest, [study])
    rows = [
        Row(study, str(length), point, at_length)
        for point, at_point in sweep_points(summary, manifest.swept)
        for length, at_length in at_point.groupby("R")
    ]
    means = summary["mean"].abs().dropna()
    are_alike = len(means) > 0 and 1e-4 < means.max() < 100 * means.min() < 1e6
    # Scores such as 1.21 lie close together, so one that starts with a 1 gets a fourth digit.
    places = _places(means.min() / 2) if are_alike else None
    return score_table("R", rows, manifest, places)


def main_summary(manifest: Manifest, studies: Sequence[str]) -> pd.DataFrame:
    """The summary of each study's main metric, without the ablation's. See `flaws.summary`."""
    summary = flaws.summary(aggregate.runs(manifest, studies), manifest)
    return summary[~summary["method"].astype(str).str.startswith(ABLATED)]


def marked_label(method: str, manifest: Manifest) -> str:
    return manifest.label(method) + (REFERENCE_MARK if manifest.is_reference(method) else "")


def _cells(summary: pd.DataFrame, manifest: Manifest, places: int | None) -> dict[str, Cell]:
    results = summary.assign(flaw=flaws.in_words(summary)).to_dict("records")
    rivals = [
        own for own in results if not own["flaw"] and not manifest.is_reference(own["method"])
    ]
    cells = {}
    for result in results:
        if result["n"] == 0:
            cells[result["method"]] = Cell(flaw=result["flaw"])
            continue
        is_best = result in rivals and _is_level(result, min(rivals, key=lambda own: own["mean"]))
        text, error = with_error(result["mean"], result["se"], places)
        cells[result["method"]] = Cell(text, error, is_best, result["flaw"])
    return cells


def _is_level(result: Mapping[Any, Any], best: Mapping[Any, Any]) -> bool:
    """Whether the paired interval cannot tell that it is worse. One seed gives no interval."""
    scores, lowest = paired.at_common_seeds(result["by_seed"], best["by_seed"])
    if len(scores) < 2:
        return bool(result["mean"] == best["mean"])
    return bool(paired.positive(paired.gaps(scores, lowest, result["has_ratios"])) != paired.YES)


def with_error(mean: float, se: float, places: int | None = None) -> tuple[str, str]:
    """Three significant digits of the mean, and the error to the same place, or to its first digit.

    >>> with_error(0.31149, 0.0512), with_error(2.5e7, 1.2e7), with_error(12.0, math.nan)
    (('0.311', '0.051'), ('2.50e7', '1.2e7'), ('12.0', ''))
    >>> with_error(0.116, 0.00031), with_error(0.116, 2e-8), with_error(0.116, 1e-17)
    (('0.116', '0.0003'), ('0.116', '2e-8'), ('0.116', ''))
    """
    if mean == 0 or places is not None or 1e-4 <= abs(mean) < 1e6:
        if places is None:
            places = _places(mean)
        text = f"{mean:.{places}f}"
        error = f"{se:.{places}f}"
        if se > 0 and float(error) == 0:
            error = f"{se:.1g}" if se >= 1e-4 else _scientific(se, 0)
    else:
        text = _scientific(mean, 2)
        error = _scientific(se, 1)
    if not se > ROUNDING * abs(mean):  # as for one seed, or a method that draws nothing
        return text, ""
    return text, error


def _places(value: float) -> int:
    """The decimals that give it three significant digits."""
    if value == 0:
        return 0
    return max(0, 2 - math.floor(math.log10(abs(value))))


def _scientific(value: float, places: int) -> str:
    digits, _, exponent = f"{value:.{places}e}".partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits


def _note(rows: list[Row], methods: list[str], manifest: Manifest) -> str:
    if not methods:
        return ""
    studies = list(dict.fromkeys(row.study for row in rows))
    metrics = dict.fromkeys(map(manifest.metric_label, studies))
    seeds = aggregate.as_range([n for row in rows for n in row.summary["n"] if n] or [0])
    spread = "one seed" if seeds == "1" else f"mean ± standard error over {seeds} seeds"
    sentences = []
    if manifest.simulated(*studies):
        sentences.append("Simulated data.")
    if any(manifest.studies[study].get("is_altered") for study in studies):
        sentences.append("Not the published data.")
    sentences.append(f"{', '.join(metrics)}: {spread}.")
    bold = "Bold is the lowest in a row"
    if seeds != "1":
        bold += ", and any that is not significantly higher (paired 95% interval)"
    sentences.append(f"{bold}.")
    if any(map(manifest.is_reference, methods)):
        sentences.append(
            f"{REFERENCE_MARK}A reference, which does not compete: it is given the true prior or "
            "the likelihood."
        )
    sentences += tuning.notes(manifest, studies)
    if any(flaw for row in rows for flaw in flaws.in_words(row.summary)):
        sentences.append(
            "Brackets mark a mean that lacks runs, or holds a run whose prior wandered off. It is "
            "not like for like, and does not compete for the bold."
        )
    budgets = _budgets(studies, methods, manifest)
    if budgets:
        sentences.append(f"Simulations in a run: {'; '.join(budgets)}.")
    return " ".join(sentences)


def _budgets(studies: list[str], methods: list[str], manifest: Manifest) -> list[str]:
    """Each method that simulates, with its number of simulations in a run."""
    texts = []
    for method in methods:
        counts = [n for study in studies for n in manifest.budgets.get((study, method), [])]
        if any(counts):
            texts.append(f"{manifest.label(method)} {aggregate.as_range(counts)}")
    return texts
