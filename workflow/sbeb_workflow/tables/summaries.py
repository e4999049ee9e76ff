"""The tables that follow from the long ones."""

import pandas as pd

from sbeb.methods import ABLATED
from sbeb.theory import erasure_experiment
from sbeb_workflow.tables import aggregate, flaws
from sbeb_workflow.tables.ablation import ablation as ablation_of
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.claim_effects import claim_effects as effects_of
from sbeb_workflow.tables.claims import claims as claims_of


def summary(manifest: Manifest) -> pd.DataFrame:
    runs = aggregate.runs(manifest)
    return flaws.marked(aggregate.summary(runs), runs, manifest)


def summary_with_budgets(manifest: Manifest) -> pd.DataFrame:
    return aggregate.with_budgets(summary(manifest), manifest)


def first_population(manifest: Manifest) -> pd.DataFrame:
    """At the first seed, and without the correlations and ablations, which make a page long."""
    population = aggregate.population(manifest)
    first = population["seed"] == population.groupby("study")["seed"].transform("min")
    is_correlation = population["term"].astype(str).str.startswith("corr:")
    is_ablated = population["method"].astype(str).str.startswith(ABLATED)
    return population[first & ~is_correlation & ~is_ablated]


def claims(manifest: Manifest) -> pd.DataFrame:
    return claims_of(aggregate.runs(manifest.as_paper), manifest)


def tested_claims(manifest: Manifest) -> pd.DataFrame:
    return claims(manifest).query("verdict != 'not tested'").drop(columns=["claim", "held"])


def claim_effects(manifest: Manifest) -> pd.DataFrame:
    return effects_of(aggregate.runs(manifest.as_paper), manifest)


def ablation(manifest: Manifest) -> pd.DataFrame:
    return ablation_of(aggregate.runs(manifest), manifest)


def theory(manifest: Manifest) -> pd.DataFrame:
    return pd.DataFrame(erasure_experiment())
