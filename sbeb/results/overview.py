"""What a run ends with: the main table, any failed checks, and where the results are."""

import textwrap

import pandas as pd

from sbeb.methods import ABLATED
from sbeb.notes import listed
from sbeb.results.aggregate import CHECK_COLUMNS, Manifest
from sbeb.results.sweeps import at_first_values, held_fixed, sweep_points

WIDTH = 100
MOST_SCORES, MOST_TERMS, MOST_PROBLEMS = 40, 16, 6
MOST_POINTS, CELLS_IN_A_LINE = 12, 4


def overview(manifest: Manifest, tables: dict[str, pd.DataFrame]) -> str:
    parts = [_scores(manifest, tables["runs"])]
    own = [name for name, about in manifest.studies.items() if about["is_table"]]
    parts += [_population(manifest, tables["population"], name) for name in own[:2]]
    parts.append("\n".join(_verdicts(tables["checks"], tables["runs"], tables["claims"])))
    parts.append(f"Results: results/{manifest.name}/\nFigures: figures/{manifest.name}/")
    return "\n\n".join(filter(None, parts)) + "\n"


def _scores(manifest: Manifest, runs: pd.DataFrame) -> str:
    """A row for each study and sweep point."""
    main = runs["metric"] == runs["study"].map(lambda study: manifest.studies[study]["metric"])
    scores = runs[main & ~runs["method"].astype(str).str.startswith(ABLATED)]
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
        if hidden := len(points[MOST_POINTS:]):
            lines.append(f"  ... and {hidden} more of {study}: see summary.csv")
    averaged = "seeds and all R" if scores["R"].notna().any() else "seeds"
    heading = f"Scores, lower is better: means over {averaged}. In brackets: simulations in a run."
    more = ["  ... see summary.csv"] if lines[MOST_SCORES:] else []
    return "\n".join([heading, *lines[:MOST_SCORES], *more]) if lines else ""


def _lines_of(title: str, rows: pd.DataFrame, manifest: Manifest) -> list[str]:
    cells = []
    for method, own in rows.groupby("method", sort=False):
        cell = f"{method} {own['value'].mean():.3g}"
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
    more = "\n... see population.csv" if len(shown) > MOST_TERMS else ""
    heading = f"Population of {study} ({', '.join(where)})"
    if linked := [scale for name, scale in manifest.scales(study).items() if scale != name]:
        heading += f", on the scale of {', '.join(linked)}"
    return f"{heading}\n{text}{more}"


def _verdicts(checks: pd.DataFrame, runs: pd.DataFrame, claims: pd.DataFrame) -> list[str]:
    lines, keys = [], list(checks.columns.drop(CHECK_COLUMNS))
    if (counts := claims["verdict"][claims["verdict"] != "not tested"].value_counts()).any():
        tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        lines.append(f"The paper's claims: {tally} (claims.csv).")
    checked = checks[checks["verdict"] != "warning"].drop_duplicates(keys)
    if len(checked):
        failed = (checked["verdict"] == "FAILED").sum()
        lines.append(f"check(): {len(checked) - failed} OK, {failed} FAILED (checks.csv).")
        parts = checks.drop_duplicates([*keys, "part"])["part"]
        if failed:
            lines[-1] += (
                f" The computation failed in {(parts == 'computation').sum()}, and the model "
                f"misfits in {(parts == 'model').sum()}."
            )
    groups = checks[checks["verdict"] != "OK"].sort_values("verdict", kind="stable")
    found = list(groups.groupby(["verdict", "study", "method"], sort=False))
    for (verdict, study, method), rows in found[:MOST_PROBLEMS]:
        count = len(rows.drop_duplicates(keys))
        first = textwrap.shorten(rows["problem"].iloc[0], 3 * WIDTH, placeholder=" ... checks.csv")
        lines.append(
            f"  {verdict}: {study}, {method}, {count} run{'s, first' * (count > 1)}: {first}"
        )
    lines += [f"  and {len(found) - MOST_PROBLEMS} more"] if found[MOST_PROBLEMS:] else []
    for metric, label in [("wandered", "The prior wandered off"), ("failed", "The fit diverged")]:
        bad = runs[(runs["metric"] == metric) & (runs["value"] == 1)]
        if len(bad):
            where = listed((bad["study"] + " " + bad["method"]).unique(), 4)
            lines.append(f"{label} in {len(bad)} of the runs (runs.csv): {where}.")
    return lines
