"""What was read of a table, and its residuals and predictive checks, run after run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sbeb.results.aggregate import Manifest

RESIDUALS = ["unit", "row", "column", "observed", "predicted", "residual"]
VPC = ["column", "group", "across", "x", "statistic", "observed", "lower_90", "upper_90"]


def reading(manifest: Manifest, study: str) -> str:
    """Each distinct reading once. A sweep may change the file or its columns."""
    readings: dict[tuple[str, ...], None] = {}
    for _, record in manifest.records(studies=[study]):
        if record.reading:
            readings[f"Data: {record.options.get('data', study)}", *record.reading] = None
    return "\n".join("".join(f"{line}\n" for line in lines) for lines in readings)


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
