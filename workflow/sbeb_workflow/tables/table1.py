"""Table 1: the simulation studies' errors, beside the paper's."""

from dataclasses import replace

import pandas as pd

from sbeb.bench.catalogue import METHODS
from sbeb_workflow.planning.entries import PRIOR_KEYS
from sbeb_workflow.planning.swept_columns import column_for
from sbeb_workflow.tables import aggregate, flaws
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.manuscript import (
    Cell,
    Row,
    ScoreColumn,
    ScoreTable,
    main_summary,
    marked_label,
    score_table,
)
from sbeb_workflow.tables.published import TABLE1, TABLE1_METHODS
from sbeb_workflow.tables.sweeps import Point, sweep_points


def _rows(manifest: Manifest, crossed: bool) -> list[Row]:
    """One for each study and sweep point."""
    studies = [name for name, study in manifest.studies.items() if study["in_table1"]]
    summary = main_summary(manifest, studies)
    rows = []
    for study in studies:
        own = summary[summary["study"] == study]
        for point, results in sweep_points(own, manifest.swept, crossed):
            other = [key for key in PRIOR_KEYS if point.get(key, "default") != "default"]
            name = [
                manifest.studies[study]["title"],
                *(f"other {key.replace('_', ' ')}" for key in other),
            ]
            rows.append(Row(study, ", ".join(name), point, results))
    return rows


def table1(manifest: Manifest) -> pd.DataFrame:
    """A mean and a standard error per method. The paper's three always have their columns.

    A method with a cell that lacks a run, or holds one that wandered, has a column `_flaw` too.
    """
    rows = _rows(manifest, crossed=manifest.sweep == "grid")
    ran = [method for row in rows for method in row.summary["method"]]
    methods = list(dict.fromkeys([*TABLE1_METHODS, *manifest.in_order(ran)]))
    numbers = [*methods, *(f"{m}_se" for m in methods), *(f"paper_{m}" for m in TABLE1_METHODS)]
    swept = {
        key: column_for(key, ["study", *numbers])
        for key in manifest.swept
        if any(key in row.point for row in rows)
    }
    records = []
    for row in rows:
        record = {"study": row.study} | {swept[key]: value for key, value in row.point.items()}
        for result in row.summary.to_dict("records"):
            record |= {result["method"]: result["mean"], f"{result['method']}_se": result["se"]}
        for method, flaw in zip(row.summary["method"], flaws.in_words(row.summary), strict=True):
            if flaw:
                record[f"{method}_flaw"] = flaw
        published = _published(row, manifest)
        records.append(record | {f"paper_{method}": value for method, value in published.items()})
    flawed = [f"{m}_flaw" for m in methods if any(f"{m}_flaw" in record for record in records)]
    columns = ["study", *numbers, *swept.values(), *flawed]
    table = pd.DataFrame(records, columns=columns, dtype=object)
    return table.astype(dict.fromkeys(numbers, float))


def for_reading(manifest: Manifest) -> ScoreTable:
    rows = _rows(manifest, crossed=False)
    published = [_published(row, manifest) for row in rows]
    columns = [
        ScoreColumn(
            f"Paper: {marked_label(method, manifest)}",
            [Cell(f"{values[method]:.3f}" if values else "") for values in published],
        )
        for method in TABLE1_METHODS
        if any(method in set(row.summary["method"]) for row in rows)
    ]
    shown = [column for column in columns if any(cell.text for cell in column.cells)]
    return replace(score_table("Simulator", rows, manifest), published=shown)


def _published(row: Row, manifest: Manifest) -> dict[str, float]:
    if row.study in TABLE1 and _as_paper(manifest, row.study, row.point):
        return dict(zip(TABLE1_METHODS, TABLE1[row.study], strict=True))
    return {}


def _as_paper(manifest: Manifest, study: str, point: Point) -> bool:
    """Whether a row's runs have the paper's settings. A variant has a column of its own."""
    own = [e for e in manifest.entries if e["study"] == study and e["method"] in METHODS]
    own = [entry for entry in own if aggregate.is_at(entry, point)]
    return bool(own) and all(entry["as_paper"] for entry in own)
