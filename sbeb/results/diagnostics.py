"""A table's residuals and predictive checks, run after run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sbeb.results.aggregate import Manifest

RESIDUALS = ["unit", "row", "column", "observed", "predicted", "residual"]
VPC = ["column", "group", "across", "x", "statistic", "observed", "lower_90", "upper_90"]


def residuals(manifest: Manifest, study: str) -> Iterator[pd.DataFrame]:
    yield manifest.frame([], RESIDUALS)
    for keys, record in manifest.records("residuals", studies=[study]):
        if (cells := record.arrays.get("residuals")) is not None:
            table = manifest.frame([keys], RESIDUALS).iloc[np.zeros(len(cells), int)]
            yield table.assign(**{name: cells[name] for name in RESIDUALS})


def vpc(manifest: Manifest, study: str) -> pd.DataFrame:
    rows = [
        keys | dict(zip(VPC, (p["y_name"], p["title"], p["x_name"], x, name, *values), strict=True))
        for keys, record in manifest.records(studies=[study])
        for p in record.vpc
        for name, curve in p["curves"].items()
        for x, *values in zip(
            p["x"], curve["observed"], curve["lower"], curve["upper"], strict=True
        )
    ]
    return manifest.frame(rows, VPC)
