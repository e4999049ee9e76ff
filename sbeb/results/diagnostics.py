"""A table's residuals and predictive checks, run after run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sbeb.results.aggregate import Manifest

RESIDUALS = ["unit", "row", "column", "observed", "predicted", "residual"]
VPC = ["column", "group", "across", "x", "statistic", "observed", "lower_90", "upper_90"]


def residuals(manifest: Manifest, study: str) -> Iterator[pd.DataFrame]:
    yield manifest.frame([], RESIDUALS)
    for keys, record in manifest.records("residuals", studies=[study]):
        cells = record.arrays.get("residuals")
        if cells is not None:
            table = manifest.frame([keys], RESIDUALS).iloc[np.zeros(len(cells), int)]
            yield table.assign(**{name: cells[name] for name in RESIDUALS})


def vpc(manifest: Manifest, study: str) -> pd.DataFrame:
    rows = []
    for keys, record in manifest.records(studies=[study]):
        for panel in record.vpc:
            rows += [keys | row for row in _rows_of(panel)]
    return manifest.frame(rows, VPC)


def _rows_of(panel: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """One for each statistic at each x."""
    about = {"column": panel["y_name"], "group": panel["title"], "across": panel["x_name"]}
    for statistic, curve in panel["curves"].items():
        points = zip(panel["x"], curve["observed"], curve["lower"], curve["upper"], strict=True)
        for x, observed, lower, upper in points:
            numbers = {"x": x, "observed": observed, "lower_90": lower, "upper_90": upper}
            yield about | {"statistic": statistic} | numbers
