"""What each method's score cost: simulations, evaluations of a likelihood, and seconds."""

import numpy as np
import pandas as pd

from sbeb_workflow.tables import flaws
from sbeb_workflow.tables.aggregate import FAILED, Manifest, runs, summary

COSTS = ["simulations_run", "likelihoods", "seconds"]


def costs(manifest: Manifest) -> pd.DataFrame:
    """The summary's rows of the main metrics, with each cost's mean over the same seeds."""
    rows = []
    for keys, record in manifest.records():
        if record.metrics != FAILED:
            metric = manifest.studies[keys["study"]]["metric"]
            spent = [record.simulations, record.likelihoods, record.costs["fit_seconds"]]
            score = {"metric": metric, "value": record.metrics[metric]}
            rows.append(keys | score | dict(zip(COSTS, spent, strict=True)))
    by_run = manifest.frame(rows, ["metric", "value", *COSTS])
    scores = by_run.drop(columns=COSTS)
    table = summary(scores)
    for name in COSTS:
        table[name] = summary(scores.assign(value=by_run[name]))["mean"]
    table["used_likelihood"] = table["likelihoods"] > 0
    return flaws.marked(table, runs(manifest), manifest)


def costs_by_round(manifest: Manifest) -> pd.DataFrame:
    """Each scored round of each run, with the simulations and seconds up to its end."""
    rows = []
    for keys, record in manifest.records():
        totals = np.cumsum([row["simulations"] for row in record.rounds])
        for row, total in zip(record.rounds, totals, strict=True):
            if np.isfinite(row.get("score", np.nan)):
                own = {name: row[name] for name in ("round", "score", "seconds")}
                rows.append(keys | own | {"simulations_run": total})
    return manifest.frame(rows, ["round", "score", "simulations_run", "seconds"])
