"""What a run ends with: the main table, any failed checks, and where the results are."""

import textwrap

import pandas as pd

from sbeb.methods import ABLATED
from sbeb.notes import listed
from sbeb_workflow.tables import aggregate, flaws, summaries, tuning
from sbeb_workflow.tables.aggregate import CHECK_COLUMNS, Manifest
from sbeb_workflow.tables.sweeps import at_first_values, held_fixed, sweep_points

WIDTH = 100
CELLS_IN_A_LINE = 4
# Beyond these, the overview points to the CSV files.
MOST_SCORES = 40  # lines
MOST_POINTS = 12  # of one study's sweep
MOST_TERMS = 16  # of a population table
MOST_PROBLEMS = 6


def overview(manifest: Manifest) -> str:
    runs = aggregate.runs(manifest)
    checks = aggregate.checks(manifest)
    altered = [about["data"] for about in manifest.studies.values() if about.get("is_altered")]
    parts = [f"Not the published data: {listed(altered)}." if altered else ""]
    parts.append(_scores(manifest, runs))
    own = [name for name, about in manifest.studies.items() if about["is_table"]]
    parts += [_population(manifest, aggregate.population(manifest), name) for name in own[:2]]
    if chosen := tuning.choices(manifest):
        parts.append("\n".join(["Chosen on the tuning seeds (tuning.csv):", *chosen[:MOST_POINTS]]))
    verdicts = [
        *_claims(summaries.claims(manifest)),
        *_checks(checks),
        *_problems(checks),
        *_lost_runs(runs),
    ]
    parts.append("\n".join(verdicts))
    parts.append(f"Results: results/{manifest.name}/\nFigures: figures/{manifest.name}/")
    return "\n\n".join(filter(None, parts)) + "\n"


def _scores(manifest: Manifest, runs: pd.DataFrame) -> str:
    """A row for each study and sweep point."""
    scores = flaws.by_run(runs, manifest)
    scores = scores[~scores["method"].astype(str).str.startswith(ABLATED)]
    lines = []
    for study, own in scores.groupby("study", sort=False):
        points = list(sweep_points(own, manifest.swept))
        shown: set[int] = set()
        for _, at_point in points[:MOST_POINTS]:
            rows = at_point[~at_point.index.isin(shown)]  # a method that lacks a key is listed once
            shown.update(rows.index)
            if len(rows):
                title = ", ".join([str(study), *held_fixed(rows, manifest.swept)])
                lines += _lines_of(title, rows, manifest)
        if len(points) > MOST_POINTS:
            lines.append(f"  ... and {len(points) - MOST_POINTS} more of {study}: see summary.csv")
    if not lines:
        return ""
    if len(lines) > MOST_SCORES:
        lines = [*lines[:MOST_SCORES], "  ... see summary.csv"]
    averaged = "seeds and all R" if scores["R"].notna().any() else "seeds"
    heading = f"Scores, lower is better: means over {averaged}. In brackets: simulations in a run."
    return "\n".join([heading, *lines])


def _lines_of(title: str, rows: pd.DataFrame, manifest: Manifest) -> list[str]:
    cells = []
    most = rows.groupby("method")["seed"].nunique().max()
    for method, own in rows.groupby("method", sort=False):
        scores = own["value"].dropna()
        cell = f"{method} {scores.mean():.3g}" if len(scores) else str(method)
        seeds = own["seed"].nunique()
        if flaw := flaws.described(len(own), len(scores), own["wandered"].sum(), seeds, most):
            cell += f" ({flaw})"
        budget = manifest.budget(own)
        cells.append(f"{cell} [{budget}]" if budget else cell)
    heading = f"  {title} ({rows['metric'].iloc[0]}):"
    if len(cells) <= CELLS_IN_A_LINE:
        return [f"{heading:<30} {'   '.join(cells)}"]
    starts = range(0, len(cells), CELLS_IN_A_LINE)
    return [heading, *(" " * 6 + "   ".join(cells[i : i + CELLS_IN_A_LINE]) for i in starts)]


def _population(manifest: Manifest, population: pd.DataFrame, study: str) -> str:
    rows = population[population["study"] == study]
    if rows.empty:
        return ""
    rows = at_first_values(rows, manifest.swept)
    method = "sbeb_plus" if "sbeb_plus" in set(rows["method"]) else rows["method"].iloc[0]
    rows = rows[(rows["method"] == method) & (rows["seed"] == rows["seed"].iloc[0])]
    where = [method, f"seed {rows['seed'].iloc[0]}", *held_fixed(rows, manifest.swept)]
    shown = rows.loc[:, "parameter":"upper_90"]
    text = shown[:MOST_TERMS].to_string(index=False, float_format="{:.4g}".format)
    if len(shown) > MOST_TERMS:
        text += "\n... see population.csv"
    heading = f"Population of {study} ({', '.join(where)})"
    linked = [scale for name, scale in manifest.scales(study).items() if scale != name]
    if linked:
        heading += f", on the scale of {', '.join(linked)}"
    return f"{heading}\n{text}"


def _claims(claims: pd.DataFrame) -> list[str]:
    counts = claims["verdict"][claims["verdict"] != "not tested"].value_counts()
    if not counts.any():
        return []
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    return [f"The paper's claims: {tally} (claims.csv)."]


def _checks(checks: pd.DataFrame) -> list[str]:
    """How many runs passed `check()`."""
    keys = _run_keys(checks)
    checked = checks[checks["verdict"] != "warning"].drop_duplicates(keys)
    if not len(checked):
        return []
    failed = (checked["verdict"] == "FAILED").sum()
    line = f"check(): {len(checked) - failed} OK, {failed} FAILED (checks.csv)."
    if failed:
        parts = checks.drop_duplicates([*keys, "part"])["part"]
        line += (
            f" The computation failed in {(parts == 'computation').sum()}, and the model "
            f"misfits in {(parts == 'model').sum()}."
        )
    return [line]


def _problems(checks: pd.DataFrame) -> list[str]:
    """The first failed check, and the first warning, of each study and method."""
    problems = checks[checks["verdict"] != "OK"].sort_values("verdict", kind="stable")
    groups = list(problems.groupby(["verdict", "study", "method"], sort=False))
    lines = []
    for (verdict, study, method), rows in groups[:MOST_PROBLEMS]:
        count = len(rows.drop_duplicates(_run_keys(checks)))
        runs = f"{count} runs, first" if count > 1 else f"{count} run"
        first = textwrap.shorten(rows["problem"].iloc[0], 3 * WIDTH, placeholder=" ... checks.csv")
        lines.append(f"  {verdict}: {study}, {method}, {runs}: {first}")
    if len(groups) > MOST_PROBLEMS:
        lines.append(f"  and {len(groups) - MOST_PROBLEMS} more")
    return lines


def _run_keys(checks: pd.DataFrame) -> list[str]:
    return list(checks.columns.drop(CHECK_COLUMNS))


def _lost_runs(runs: pd.DataFrame) -> list[str]:
    lines = []
    for metric, label in [("wandered", "The prior wandered off"), ("failed", "The method failed")]:
        bad = runs[(runs["metric"] == metric) & (runs["value"] == 1)]
        if len(bad):
            where = listed((bad["study"] + " " + bad["method"]).unique(), 4)
            lines.append(f"{label} in some runs (runs.csv): {where}.")
    return lines
