"""Compares `sbeb_plus` with itself, less one change at a time."""

import numpy as np
import pandas as pd

from sbeb.methods import ABLATED
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import sweep_points

COLUMNS = ["study", "change", "metric", "sbeb_plus", "without", "ratio", "log_ratio_se", "n"]


def ablation(runs: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """`ratio` is the geometric mean over seeds of (score without) / (score with).

    Each seed's scores are first averaged over the values of R that the ablation ran.
    """
    swept = {key: manifest.column(key, COLUMNS) for key in manifest.swept}
    rows = []
    for study, about in manifest.studies.items():
        scores = runs[(runs["study"] == study) & (runs["metric"] == about["metric"])]
        for point, results in sweep_points(scores, manifest.swept):
            plus = results[results["method"] == "sbeb_plus"]
            ablated = results[results["method"].str.startswith(ABLATED)]
            for method, without in ablated.groupby("method", sort=False):
                pairs = without.merge(plus, on=["R", "seed"], suffixes=("", "_plus"))
                by_seed = pairs.groupby("seed")[["value_plus", "value"]].mean()
                logs = pd.Series(np.log(by_seed["value"] / by_seed["value_plus"]))
                names = [study, str(method).removeprefix(ABLATED), about["metric"]]
                numbers = [*by_seed.mean(), np.exp(logs.mean()), logs.sem(), len(logs)]
                row = dict(zip(COLUMNS, names + numbers, strict=True))
                row |= {swept[key]: value for key, value in point.items()}
                rows.append(row | {"simulated": about.get("simulated")})
    columns = [*COLUMNS, *swept.values()]
    if "simulated" in runs:
        columns.append("simulated")
    return pd.DataFrame(rows, columns=columns)
