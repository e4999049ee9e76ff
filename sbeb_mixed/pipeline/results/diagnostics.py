"""What was read of a table, its saved fits, and its residuals and predictive checks."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sbeb.bench.record import Record
from sbeb_workflow.store.runs import has_result
from sbeb_workflow.tables.aggregate import Manifest

RESIDUALS = ["unit", "row", "column", "observed", "predicted", "residual"]
VPC = ["column", "group", "across", "x", "statistic", "observed", "lower_90", "upper_90"]


def reading(manifest: Manifest, study: str) -> str:
    """Each distinct reading once. A sweep may change the file or its columns."""
    readings: dict[tuple[str, ...], None] = {}
    for _, record in manifest.records(studies=[study]):
        if lines := record.details.get("reading"):
            file = record.details["options"].get("data", study)
            readings[f"Data: {file}", *lines] = None
    return "\n".join("".join(f"{line}\n" for line in lines) for lines in readings)


def saved_fit(manifest: Manifest, run_path: str) -> bytes:
    """For `sbeb.load`. It is empty if the run failed."""
    if not has_result(run_path):
        return b""
    return Record.read(run_path, "fit").arrays["fit"].tobytes()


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
        for panel in record.details.get("vpc", []):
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
