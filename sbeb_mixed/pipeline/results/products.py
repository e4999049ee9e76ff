"""The result files and figures that a study of a long table adds to the workflow's."""

import csv
from collections import Counter
from pathlib import Path

from sbeb_workflow.planning import contents
from sbeb_workflow.planning.entries import Entry
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.product import Product, png_and_pdf

HERE = "sbeb_mixed.pipeline.results"


def table_fits(plan: Plan) -> list[Entry]:
    return [
        entry
        for entry in plan.entries
        if plan.studies[entry.run.study].is_table and contents.method_in(entry.run).returns_fit
    ]


def fitted_tables(plan: Plan) -> list[str]:
    fitted = {entry.run.study for entry in table_fits(plan)}
    return [name for name in plan.studies if name in fitted]


def diagnosed_tables(plan: Plan) -> list[str]:
    names = fitted_tables(plan)
    return [name for name in names if getattr(plan.studies[name], "residuals_and_vpc", False)]


def kept_fits(plan: Plan) -> dict[str, str]:
    """The stored run of each fit that is kept for `sbeb.load`, by a name for its file."""
    return contents.named_runs(
        plan, [own for own in table_fits(plan) if not own.run.count_failures]
    )


def has_comparison(plan: Plan) -> bool:
    """Whether one data file has several models: studies, or values of a sweep."""
    fits = [entry for entry in table_fits(plan) if entry.run.data_file]
    models = Counter((entry.run.data_file, entry.method, entry.run.seed) for entry in fits)
    return max(models.values(), default=0) > 1


def has_references(plan: Plan) -> bool:
    return any(getattr(study, "reference_table", None) for study in plan.studies.values())


def ranking(path: Path) -> list[str]:
    """The lines of comparison.csv for the first seed and method, without waiting for pandas."""
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    if not rows:
        return []
    first = rows[0]
    lines = ["Models, best first, by log likelihood minus the number of terms (comparison.csv):"]
    for row in rows:
        if row["seed"] == first["seed"] and row["method"] == first["method"]:
            difference = float(row["difference"])
            lines.append(f"  {row['model']}: {difference:.1f} (se {float(row['se']):.1f})")
    return [*lines, ""]


PRODUCTS = [
    Product(
        "reading",
        ["read_{study}.txt"],
        f"{HERE}.diagnostics:reading",
        needs=contents.runs_of,
        for_each=fitted_tables,
    ),
    Product(
        "fits",
        ["fits/{fit}.safetensors"],
        f"{HERE}.diagnostics:saved_fit",
        needs=lambda plan, path: [path],
        for_each=kept_fits,
        arguments=kept_fits,
        minutes=1,
    ),
    Product(
        "comparison",
        ["comparison.csv"],
        f"{HERE}.comparison:comparison",
        needs=lambda plan: contents.runs_of(plan, *fitted_tables(plan)),
        when=has_comparison,
        closing_lines=ranking,
        minutes=60,
    ),
    Product(
        "unit_bands",
        png_and_pdf("{study}_units"),
        f"{HERE}.unit_figures:units_in_bands",
        needs=contents.runs_of,
        for_each=fitted_tables,
        title="{study}",
        category="Units",
        caption="Some units' data, inside the central 90% of simulations from their own "
        "posteriors, at the first seed and sweep point.",
    ),
    Product(
        "diagnostics",
        png_and_pdf("{study}_vpc"),
        f"{HERE}.unit_figures:predictive_check",
        needs=contents.runs_of,
        for_each=diagnosed_tables,
        title="{study}",
        category="Predictive checks",
        caption="The data's percentiles, inside the central 90% of what simulated studies give for "
        "them, at the first seed and sweep point.",
    ),
    Product(
        "diagnostics", ["vpc_{study}.csv"], f"{HERE}.diagnostics:vpc", for_each=diagnosed_tables
    ),
    Product(
        "diagnostics",
        ["residuals_{study}.csv"],
        f"{HERE}.diagnostics:residuals",
        for_each=diagnosed_tables,
    ),
    Product(
        "reference",
        ["reference.csv"],
        f"{HERE}.reference:gaps",
        needs=contents.all_runs,
        when=has_references,
    ),
    Product(
        "reference",
        png_and_pdf("reference"),
        f"{HERE}.reference_figure:against_references",
        reads=["reference.csv"],
        when=has_references,
        shows_data=False,
        title="Against the references",
        category="Populations",
        caption="Each term's distance from the study's reference table, and the ratio of their "
        "standard errors.",
    ),
]
