"""Writes the result tables. `paths` has the outputs of the rule, by name."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sbeb.files import write_atomically
from sbeb.methods import ABLATED
from sbeb.results import aggregate, markup
from sbeb.results.ablation import ablation
from sbeb.results.aggregate import Manifest
from sbeb.results.claims import claims
from sbeb.results.csv_files import write_csv
from sbeb.results.table1 import for_reading, table1


def write_tables(manifest: Manifest, paths: Mapping[str, Any]) -> None:
    runs = aggregate.runs(manifest)
    summary = aggregate.summary(runs)
    judged = claims(summary, manifest)
    write_csv(runs, paths["runs"])
    write_csv(summary, paths["summary"])
    write_csv(judged, paths["claims"])
    for table in (aggregate.rounds, aggregate.priors, aggregate.timings):
        write_csv(table(manifest), paths[table.__name__])
    population = aggregate.population(manifest)
    write_csv(population, paths["population"])
    page = markup.html_page("Population, at the first seed", _first_seed(population))
    write_atomically(paths["population_page"], page)
    for study, path in zip(manifest.studies, paths["units"], strict=True):
        write_csv(aggregate.units(manifest, study), path)
    if "ablation" in paths:
        write_csv(ablation(runs, manifest), paths["ablation"])
    write_atomically(paths["summary_page"], markup.html_page("Summary", summary))
    readable = judged.drop(columns=["claim", "held"])
    write_atomically(paths["claims_page"], markup.html_page("The paper's claims", readable))


def _first_seed(population: pd.DataFrame) -> pd.DataFrame:
    """Without the correlations and ablations, which would make the page long."""
    first = population["seed"] == population.groupby("study")["seed"].transform("min")
    terms, methods = (population[name].astype(str).str for name in ("term", "method"))
    return population[first & ~terms.startswith("corr:") & ~methods.startswith(ABLATED)]


def write_table1(manifest: Manifest, paths: Mapping[str, str]) -> None:
    table = table1(manifest)
    readable = for_reading(table, manifest)
    write_csv(table, paths["csv"])
    write_atomically(paths["markdown"], markup.markdown(readable))
    write_atomically(paths["latex"], markup.latex(readable))
    write_atomically(paths["page"], markup.html_page("Table 1: mean squared error", readable))
