"""Each method against the baseline, seed by seed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sbeb_workflow.planning.swept_columns import column_for, column_of
from sbeb_workflow.tables import flaws, paired
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.manuscript import main_summary
from sbeb_workflow.tables.sweeps import sweep_points

KEYS = ["study", "method", "baseline", "R"]
NUMBERS = ["ratio", "lower_95", "upper_95", "wins", "seeds"]
IF_ANY = ["difference", "flaw"]  # a table has these only if a row does


def pairs(manifest: Manifest) -> pd.DataFrame:
    """`ratio` is the geometric mean over seeds of the method's score over the baseline's. `wins`
    counts the seeds at which the method's is lower.

    Where a score can be negative, the mean `difference` takes the place of the ratio.
    """
    swept = {key: column_for(key, [*KEYS, *NUMBERS, *IF_ANY]) for key in manifest.swept}
    rows = {}
    for own, base in _side_by_side(manifest):
        point = {name: _value_of(key, own, base) for key, name in swept.items()}
        keys = {"study": own["study"], "method": own["method"], "baseline": base["method"]}
        keys["R"] = own["R"]
        rows[repr([keys, point])] = keys | point | _compared(own, base)
    further = [name for name in IF_ANY if any(name in row for row in rows.values())]
    columns = [*KEYS, *swept.values(), *NUMBERS, *further]
    table = pd.DataFrame(list(rows.values()), columns=columns, dtype=object)
    floats = [name for name in ("ratio", "lower_95", "upper_95", "difference") if name in table]
    table = table.astype({"R": "Int64"} | dict.fromkeys(floats, float))
    if manifest.simulated():
        table["simulated"] = [manifest.studies[name]["simulated"] for name in table["study"]]
    return table


def _side_by_side(manifest: Manifest) -> Iterator[tuple[Mapping[Any, Any], Mapping[Any, Any]]]:
    """A method's line of the summary, and the baseline's at the same R and sweep point."""
    summary = main_summary(manifest, list(manifest.studies))
    for _, in_study in summary.groupby("study", sort=False):
        for _, at_point in sweep_points(in_study, manifest.swept):
            for _, row in at_point.groupby("R", dropna=False):
                lines = row.assign(flaw=flaws.in_words(row)).to_dict("records")
                for base in lines:
                    if base["method"] == manifest.baseline:
                        yield from ((own, base) for own in lines if own is not base)


def _value_of(key: str, own: Mapping[Any, Any], base: Mapping[Any, Any]) -> Any:
    """None if the key was swept for neither."""
    column = column_of(key, own)
    return next((line[column] for line in (own, base) if not pd.isna(line[column])), None)


def _compared(own: Mapping[Any, Any], base: Mapping[Any, Any]) -> dict[str, Any]:
    scores, others = paired.at_common_seeds(own["by_seed"], base["by_seed"])
    cells: dict[str, Any] = {"wins": int((scores < others).sum()), "seeds": len(scores)}
    if flawed := [f"{line['method']}: {line['flaw']}" for line in (own, base) if line["flaw"]]:
        cells["flaw"] = "; ".join(flawed)
    if not len(scores):
        return cells
    numbers = paired.with_interval(paired.gaps(scores, others, own["has_ratios"]))
    if own["has_ratios"]:
        return cells | dict(zip(["ratio", "lower_95", "upper_95"], np.exp(numbers), strict=True))
    return cells | dict(zip(["difference", "lower_95", "upper_95"], numbers, strict=True))
