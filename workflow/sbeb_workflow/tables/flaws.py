"""What a reader must know of a mean: that it lacks runs, or holds one whose prior wandered off."""

from collections.abc import Sequence

import pandas as pd

from sbeb.notes import listed
from sbeb_workflow.tables import aggregate
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import sweep_points, values_of

MOST_NAMED = 4


def by_run(runs: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """A row for each run, of its study's main metric. `value` is NaN if it failed, and the further
    column `wandered` is 1 or 0.
    """
    main = runs["study"].map(lambda study: manifest.studies[study]["metric"])
    has_failed = (runs["metric"] == "failed") & (runs["value"] == 1)
    keys = list(runs.columns.drop(["metric", "value"]))
    run = runs.groupby(keys, dropna=False, sort=False).ngroup()
    wandered = run[(runs["metric"] == "wandered") & (runs["value"] == 1)]
    table = runs.assign(metric=main, value=runs["value"].astype(float).mask(has_failed))
    table["wandered"] = run.isin(wandered).astype(int)
    return table[(runs["metric"] == main) | has_failed]


def summary(runs: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """That of the main metrics, with a row also where every run failed.

    Beside `n`, it counts the runs that were `planned`, and those that `wandered`. `by_seed` has
    the scores themselves, and `has_ratios` says that the study's are all above 0.
    """
    scores = by_run(runs, manifest)
    wandered = scores.pop("wandered")
    table = aggregate.summary(scores)
    counts = aggregate.summary(scores.assign(value=wandered))
    keys = list(scores.columns.drop(["seed", "value"]))
    line = scores.groupby(keys, dropna=False, sort=False).ngroup()
    by_seed: list[dict[int, float]] = [{} for _ in range(len(table))]
    for place, seed, value in zip(line, scores["seed"], scores["value"], strict=True):
        if not pd.isna(value):
            by_seed[place][seed] = value
    signed = set(scores.loc[scores["value"] <= 0, "study"])
    signed |= {name for name, own in manifest.studies.items() if own.get("metric_can_be_negative")}
    return table.assign(
        planned=counts["n"],
        wandered=(counts["mean"] * counts["n"]).round(),
        by_seed=pd.Series(by_seed, dtype=object),
        has_ratios=~table["study"].isin(signed),
    )


def in_words(row: pd.DataFrame) -> list[str]:
    """For each of the lines of `summary` that are set side by side. Empty where it has no flaw."""
    most = row["planned"].max()
    return [
        described(own["planned"], own["n"], own["wandered"], own["planned"], most)
        for own in row.to_dict("records")
    ]


def described(runs: int, scored: int, wandered: float, seeds: int, most_seeds: int) -> str:
    """
    >>> described(8, 7, 2, 8, 8), described(3, 3, 0, 3, 10), described(3, 3, 0, 3, 3)
    ('1 of 8 failed, 2 wandered', '3 of 10 seeds', '')
    """
    parts = []
    if scored < runs:
        parts.append(f"{runs - scored} of {runs} failed")
    if wandered:
        parts.append(f"{wandered:.0f} wandered")
    if seeds < most_seeds:
        parts.append(f"{seeds} of {most_seeds} seeds")
    return ", ".join(parts)


def marked(table: pd.DataFrame, runs: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """A table of means by study, method, R and sweep point, with a column `flaw` if any has one."""
    main = summary(runs, manifest)
    found: dict[tuple[str, ...], str] = {}
    for _, at_length in main.groupby(["study", "R"], dropna=False):
        for _, row in sweep_points(at_length, manifest.swept):
            words = in_words(row)
            if any(words):
                found |= dict(zip(_names(row, manifest), words, strict=True))
    if not found:
        return table
    return table.assign(flaw=[found.get(name, "") for name in _names(table, manifest)])


def of_data(manifest: Manifest, studies: Sequence[str]) -> list[str]:
    """The warnings for a figure of these studies."""
    warnings = []
    if studies and manifest.simulated(*studies):
        warnings.append("SIMULATED DATA")
    if any(manifest.studies[study]["is_altered"] for study in studies):
        warnings.append("NOT THE PUBLISHED DATA")
    return warnings


def of_runs(manifest: Manifest, studies: Sequence[str]) -> list[str]:
    """The warnings for a figure of these studies' runs."""
    records = list(manifest.records(studies=studies))
    warnings = []
    for metric, heading in [("failed", "Failed runs are left out"), ("wandered", "Runs wandered")]:
        methods = dict.fromkeys(keys["method"] for keys, own in records if own.metrics.get(metric))
        if methods:
            warnings.append(f"{heading}: {listed(map(manifest.label, methods), MOST_NAMED)}")
    seeds: dict[str, dict[str, set[int]]] = {}
    for keys, _ in records:
        seeds.setdefault(keys["study"], {}).setdefault(keys["method"], set()).add(keys["seed"])
    fewer: dict[str, int] = {}
    for by_method in seeds.values():
        most = max(map(len, by_method.values()))
        fewer |= {
            manifest.label(name): len(own) for name, own in by_method.items() if len(own) < most
        }
    if fewer:
        named = [f"{label} ({count})" for label, count in fewer.items()]
        warnings.append(f"Fewer seeds: {listed(named, MOST_NAMED)}")
    return warnings


def _names(table: pd.DataFrame, manifest: Manifest) -> list[tuple[str, ...]]:
    columns = [table["study"], table["method"], table["R"]]
    columns += [values_of(table, key) for key in manifest.swept]
    return [tuple(map(str, name)) for name in zip(*columns, strict=True)]
