"""Gathers the runs that a config asks for into long tables."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sbeb.pipeline.record import UNIT_STATISTICS, Record

# `simulations` and `steps` are also settings, which get a column of their own when swept.
ROUND_COLUMNS = {
    "round": "round",
    "simulations": "simulations_run",
    "dropped": "dropped",
    "steps": "steps_taken",
    "loss": "loss",
    "validation_loss": "validation_loss",
    "prior_move": "prior_move",
    "score": "score",
}
CHECK_COLUMNS = ["verdict", "problem", "part"]
FAILED = {"failed": 1.0}
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


@dataclass(frozen=True)
class Manifest:
    """The plan as the workflow wrote it. Only runs that are listed here reach a result."""

    name: str
    swept: list[str]
    variants: list[str]
    studies: dict[str, dict[str, Any]]
    entries: list[dict[str, Any]]

    @classmethod
    def read(cls, path: str | Path) -> Self:
        content = json.loads(Path(path).read_text())
        return cls(*(content[key] for key in ("name", "swept", "variants", "studies", "entries")))

    @property
    def keys(self) -> list[str]:
        """The columns that name a run."""
        return ["study", "method", "R", "seed", *self.swept]

    def simulated(self, *studies: str) -> bool:
        """Whether simulated units stand in for real ones in any of these studies, or of all."""
        return any(self.studies[name]["simulated"] for name in studies or self.studies)

    @cached_property
    def budgets(self) -> dict[tuple[str, str], list[int]]:
        """The simulations of each run that is done, by study and method."""
        found: dict[tuple[str, str], list[int]] = {}
        for entry in self.entries:
            if (
                Path(entry["path"]).exists()
                and (used := Record.read(entry["path"])).metrics != FAILED
            ):
                found.setdefault((entry["study"], entry["method"]), []).append(used.simulations)
        return found

    def budget(self, study: str, method: str) -> str:
        """As text: a number or a range; empty for a method that simulates nothing."""
        counts = self.budgets.get((study, method), [0])
        return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}) if count)

    def scales(self, study: str) -> dict[str, str]:
        """Each parameter as the population table has it, such as log(rate)."""
        record = next(record for _, record in self.records(studies=[study]) if record.scales)
        return dict(zip(record.parameters, record.scales, strict=True))

    def as_paper(self) -> "Manifest":
        """With only the runs that have the paper's settings."""
        return replace(self, entries=[entry for entry in self.entries if entry["as_paper"]])

    def records(
        self, *arrays: str, studies: Collection[str] | None = None
    ) -> Iterator[tuple[dict[str, Any], Record]]:
        for entry in self.entries:
            if studies is None or entry["study"] in studies:
                yield (
                    {key: entry.get(key) for key in self.keys},
                    Record.read(entry["path"], *arrays),
                )

    def frame(self, rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
        """Run keys, then `columns`, then swept settings, then `simulated` if any study is."""
        table = pd.DataFrame(rows, columns=[*self.keys[:4], *columns, *self.swept], dtype=object)
        table = table.astype({"R": "Int64", "seed": "int64"})
        table[columns] = table[columns].infer_objects()
        if self.simulated():
            table["simulated"] = [self.studies[name]["simulated"] for name in table["study"]]
        return table


def runs(manifest: Manifest, studies: Collection[str] | None = None) -> pd.DataFrame:
    rows = [
        keys | {"metric": metric, "value": value}
        for keys, record in manifest.records(studies=studies)
        for metric, value in record.metrics.items()
    ]
    return manifest.frame(rows, ["metric", "value"])


def summary(by_run: pd.DataFrame) -> pd.DataFrame:
    """Mean, standard error (sample SD / sqrt n; empty for one seed) and count over seeds."""
    keys = [name for name in by_run if name not in ("seed", "value")]
    values = by_run.astype({"value": float}).groupby(keys, dropna=False, sort=False)["value"]
    table = values.agg(mean="mean", se="sem", n="count")
    # From the rows themselves, since grouping would turn whole numbers with gaps into floats.
    labels = by_run.loc[values.head(1).index, keys].reset_index(drop=True)
    parts = [labels[keys[:4]], table.reset_index(drop=True), labels[keys[4:]]]
    return pd.concat(parts, axis=1)


def rounds(manifest: Manifest) -> pd.DataFrame:
    rows = [
        {ROUND_COLUMNS[name]: value for name, value in row.items() if name in ROUND_COLUMNS}
        | keys
        | {"metric": manifest.studies[keys["study"]]["metric"]}
        for keys, record in manifest.records()
        for row in record.rounds
    ]
    return manifest.frame(rows, [*ROUND_COLUMNS.values(), "metric"])


def timings(manifest: Manifest) -> pd.DataFrame:
    rows = [keys | record.costs for keys, record in manifest.records()]
    return manifest.frame(rows, ["fit_seconds", "total_seconds", "peak_mb"])


def budgets(manifest: Manifest) -> pd.DataFrame:
    rows = [
        [study, method, min(counts), round(np.mean(counts)), max(counts)]
        for (study, method), counts in manifest.budgets.items()
    ]
    return pd.DataFrame(rows, columns=["study", "method", "fewest", "simulations", "most"])


def checks(manifest: Manifest) -> pd.DataFrame:
    """A row for each problem that `check()` found and each warning, or else one for its OK."""
    rows = []
    for keys, record in manifest.records():
        found = [("OK", "", "")] if record.problems == [] else []
        for problem in record.problems or []:
            part = "model" if problem in record.model_problems else "computation"
            found.append(("FAILED", problem, part))
        found += [("warning", text, "") for text in record.warnings]
        rows += [keys | dict(zip(CHECK_COLUMNS, row, strict=True)) for row in found]
    return manifest.frame(rows, CHECK_COLUMNS)


def priors(manifest: Manifest) -> pd.DataFrame:
    """Each parameter's quantiles under the starting and the learned prior, on its natural scale."""
    rows = []
    for keys, record in manifest.records("start", "prior"):
        for array, prior in (("start", "starting"), ("prior", "learned")):
            if len(record.rounds) > 1:
                draws = record.arrays[array]
                statistics = {"mean": draws.mean(0), "sd": draws.std(0)}
                statistics |= {name: np.quantile(draws, q, axis=0) for name, q in QUANTILES.items()}
                rows += [
                    keys
                    | {"prior": prior, "parameter": name, "scale": "natural"}
                    | {k: v[j] for k, v in statistics.items()}
                    for j, name in enumerate(record.parameters)
                ]
    return manifest.frame(rows, ["prior", "parameter", "mean", "sd", *QUANTILES, "scale"])


def population(manifest: Manifest) -> pd.DataFrame:
    """Each network run's population table."""
    rows = [
        row | keys | {"scale": record.scales[record.parameters.index(row["parameter"])]}
        for keys, record in manifest.records()
        for row in record.population
    ]
    columns = ["parameter", "term", "estimate", "se", "lower_90", "upper_90", "scale"]
    return manifest.frame(rows, columns)


def units(manifest: Manifest, study: str) -> Iterator[pd.DataFrame]:
    """One table per run, so that a large sweep is never in memory at once."""
    columns = ["unit", "parameter", *UNIT_STATISTICS, "scale"]
    yield manifest.frame([], columns)
    for keys, record in manifest.records("units", studies=[study]):
        if record.units:
            n, d = len(record.units), len(record.parameters)
            table = manifest.frame([keys], columns).iloc[np.zeros(n * d, int)]
            statistics = record.arrays["units"].reshape(len(UNIT_STATISTICS), -1)
            yield table.assign(
                unit=np.repeat(record.units, d),
                parameter=np.tile(record.parameters, n),
                scale="natural",
                **dict(zip(UNIT_STATISTICS, statistics, strict=True)),
            )


def sweep_points(
    table: pd.DataFrame, swept: list[str]
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each sweep point with its rows. A row that lacks a setting belongs to all its values."""
    given = [name for name in swept if table[name].notna().any()]
    if not given:
        yield {}, table
        return
    name, *rest = given
    for value in table[name].dropna().unique():
        for point, rows in sweep_points(table[table[name].isna() | (table[name] == value)], rest):
            yield {name: value, **point}, rows
