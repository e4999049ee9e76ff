"""Writes the result tables. `paths` has the outputs of the rule, by name."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sbeb.files import write_atomically
from sbeb.methods import ABLATED
from sbeb.results import aggregate, markup, sensitivity
from sbeb.results.ablation import ablation
from sbeb.results.aggregate import Manifest
from sbeb.results.claim_effects import claim_effects
from sbeb.results.claims import claims
from sbeb.results.costs import costs
from sbeb.results.csv_files import write_csv
from sbeb.results.latex import latex
from sbeb.results.manuscript import ScoreTable, curve_table
from sbeb.results.overview import overview
from sbeb.results.table1 import for_reading, table1


def write_tables(manifest: Manifest, paths: Mapping[str, Any]) -> None:
    """It writes those that `paths` asks for."""
    tables = _tables(manifest, paths)
    for name in tables.keys() & paths.keys():
        write_csv(tables[name], paths[name])
    for study, path in zip(manifest.studies, paths["units"], strict=True):
        write_csv(aggregate.units(manifest, study), path)
    texts = _texts(manifest, tables)
    for name in texts.keys() & paths.keys():
        write_atomically(paths[name], texts[name])


def _tables(manifest: Manifest, paths: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Those that every run makes, and any others that `paths` asks for."""
    runs = aggregate.runs(manifest)
    papers_runs = aggregate.runs(manifest.as_paper())
    tables = {
        "runs": runs,
        "summary": aggregate.summary(runs),
        "rounds": aggregate.rounds(manifest),
        "priors": aggregate.priors(manifest),
        "timings": aggregate.timings(manifest),
        "population": aggregate.population(manifest),
        "checks": aggregate.checks(manifest),
        "budgets": aggregate.budgets(manifest),
        "claims": claims(papers_runs, manifest),
    }
    if "claim_effects" in paths:
        tables["claim_effects"] = claim_effects(papers_runs, manifest)
    if "sensitivity" in paths:
        tables["sensitivity"] = sensitivity.verdicts(manifest)
        tables["sensitivity_effects"] = sensitivity.effects(manifest)
    if "costs" in paths:
        tables["costs"] = costs(manifest)
    if "ablation" in paths:
        tables["ablation"] = ablation(runs, manifest)
    return tables


def _texts(manifest: Manifest, tables: dict[str, pd.DataFrame]) -> dict[str, str]:
    """The overview, and the pages of the report."""
    tested = tables["claims"].query("verdict != 'not tested'").drop(columns=["claim", "held"])
    summary = aggregate.with_budgets(tables["summary"], manifest)
    texts = {
        "overview": overview(manifest, tables),
        "summary_page": markup.html_page("Summary", summary),
        "population_page": markup.html_page(
            "Population, at the first seed", _first_seed(tables["population"])
        ),
        "checks_page": markup.html_page("Checks and warnings", tables["checks"]),
        "claims_page": markup.html_page(
            "The paper's claims", tested, "Only runs with the paper's settings test a claim."
        ),
    }
    if "sensitivity" in tables:
        verdicts = tables["sensitivity"].drop(columns="claim")
        texts["sensitivity_page"] = markup.html_page("The claims, with stand-ins", verdicts)
    return texts


def _first_seed(population: pd.DataFrame) -> pd.DataFrame:
    """Without the correlations and ablations, which would make the page long."""
    first = population["seed"] == population.groupby("study")["seed"].transform("min")
    is_correlation = population["term"].astype(str).str.startswith("corr:")
    is_ablated = population["method"].astype(str).str.startswith(ABLATED)
    return population[first & ~is_correlation & ~is_ablated]


def write_table1(manifest: Manifest, paths: Mapping[str, str]) -> None:
    write_csv(table1(manifest), paths["csv"])
    _write_for_reading("Table 1: mean squared error", for_reading(manifest), paths)


def write_curve_table(manifest: Manifest, study: str, paths: Mapping[str, str]) -> None:
    _write_for_reading(manifest.studies[study]["title"], curve_table(manifest, study), paths)


def _write_for_reading(title: str, table: ScoreTable, paths: Mapping[str, str]) -> None:
    write_atomically(paths["markdown"], markup.score_markdown(table))
    write_atomically(paths["latex"], latex(table))
    write_atomically(paths["page"], markup.score_page(title, table))
