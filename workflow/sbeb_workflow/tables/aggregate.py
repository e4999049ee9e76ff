"""Gathers the runs that a config asks for into long tables."""

import io
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sbeb.arrays import Array
from sbeb.bench.record import ROUND_COLUMNS, UNIT_STATISTICS, Record
from sbeb_workflow.planning.swept_columns import ENTRY_FIELDS, column_for, marked
from sbeb_workflow.store.runs import has_result
from sbeb_workflow.tables.sweeps import as_text, values_of

METRICS = {
    "mse": "Mean squared error",
    "neg_lpd": "Held-out -log predictive density",
    "log_incidence_mae": "Held-out error in mean log incidence",
    "population_error": "Largest population error, in SDs",
    "gap_in_se": "Largest gap to the peer, in its SEs",
    "crps": "CRPS of the population, in SDs",
    "scaled_mse": "Mean squared error, in the population's variances",
    "c2st": "Classifier accuracy",
    "prior_distance": "Distance to the true prior, in its SDs",
}
RUN_KEYS = ["study", "method", "R", "seed"]
CHECK_COLUMNS = ["verdict", "problem", "part"]
FAILED = {"failed": 1.0}
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


class Spending(NamedTuple):
    entry: dict[str, Any]  # a run, as the manifest lists it
    simulations: int


@dataclass(frozen=True)
class Manifest:
    """The plan as the workflow wrote it. Only runs that are listed here reach a result."""

    name: str
    swept: list[str]
    variants: list[str]
    studies: dict[str, dict[str, Any]]
    """By name. Each has its `title`, its main `metric`, its `options`, and more."""
    entries: list[dict[str, Any]]
    """Each run's study, method, R, seed and swept keys, and the `path` of its record."""
    methods: dict[str, dict[str, Any]] = field(default_factory=dict)
    sweep: str = "grid"
    stand_ins: dict[str, dict[str, str]] = field(default_factory=dict)
    tunings: list[dict[str, Any]] = field(default_factory=list)
    baseline: str | None = None
    page: dict[str, Any] = field(default_factory=dict)
    """The figures' `width` and `font_size`."""
    recipes: list[dict[str, Any]] = field(default_factory=list)
    config: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, path: str | Path) -> Self:
        content = json.loads(Path(path).read_text())
        return cls(**{part.name: content[part.name] for part in fields(cls)})

    def simulated(self, *studies: str) -> bool:
        """Whether simulated units stand in for real ones in any of these studies, or of all."""
        return any(self.studies[name]["simulated"] for name in studies or self.studies)

    def label(self, method: str) -> str:
        return str(self.methods.get(method, {}).get("label", method))

    def metric_label(self, study: str) -> str:
        about = self.studies[study]
        return str(about.get("metric_label") or METRICS.get(about["metric"], about["metric"]))

    def is_reference(self, method: str) -> bool:
        return bool(self.methods.get(method, {}).get("is_reference"))

    def in_order(self, methods: Iterable[str]) -> list[str]:
        """Each once: the package's, and then the config's variants."""
        given = dict.fromkeys(methods)
        known = [name for name in self.methods if name in given]
        others = [name for name in given if name not in self.methods]
        return known + others

    @cached_property
    def spent(self) -> dict[tuple[str, str], list[Spending]]:
        """Each run that is done, with its simulations, by study and method."""
        found: dict[tuple[str, str], list[Spending]] = {}
        for entry in self.entries:
            record = self._header(entry["path"])
            if record.metrics != FAILED:
                own = found.setdefault((entry["study"], entry["method"]), [])
                own.append(Spending(entry, record.simulations))
        return found

    @cached_property
    def budgets(self) -> dict[tuple[str, str], list[int]]:
        return {key: [run.simulations for run in runs] for key, runs in self.spent.items()}

    def budget(self, rows: pd.DataFrame) -> str:
        """The simulations in a run, for these rows of one study and method: a number or a range.

        It is empty for a method that simulates nothing.
        """
        own = self.spent.get((rows["study"].iloc[0], rows["method"].iloc[0]), [])
        for key in self.swept:
            values = set(values_of(rows, key).dropna().map(as_text))
            if values:
                column = column_for(key, ENTRY_FIELDS)
                own = [run for run in own if as_text(run.entry[column]) in values]
        lengths = set(rows["R"].dropna())
        if lengths:
            own = [run for run in own if run.entry["R"] in lengths]
        counts = [run.simulations for run in own]
        return as_range(counts) if any(counts) else ""

    def scales(self, study: str) -> dict[str, str]:
        """Each parameter as the population table has it, such as log(rate)."""
        for _, record in self.records(studies=[study]):
            if record.scales:
                return dict(zip(record.parameters, record.scales, strict=True))
        return {}

    @cached_property
    def as_paper(self) -> "Manifest":
        """With only the runs that have the paper's settings."""
        return replace(self, entries=[entry for entry in self.entries if entry["as_paper"]])

    def records(
        self, *arrays: str, studies: Collection[str] | None = None
    ) -> Iterator[tuple[dict[str, Any], Record]]:
        """Each run, with the keys that name it. Those of a sweep are `marked`."""
        for entry in self.entries:
            if studies is not None and entry["study"] not in studies:
                continue
            keys = {key: entry[key] for key in RUN_KEYS}
            keys |= {marked(key): entry.get(column_for(key, ENTRY_FIELDS)) for key in self.swept}
            if arrays:
                yield keys, _record(entry["path"], *arrays)
            else:
                yield keys, self._header(entry["path"])

    @cached_property
    def _header(self) -> Callable[[str], Record]:
        return cache(_record)  # each table goes through all of the runs

    def frame(self, rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
        """Run keys, then `columns`, then swept settings, then `simulated` if any study is."""
        swept = {marked(key): self.column(key, columns) for key in self.swept}
        table = pd.DataFrame(rows, columns=[*RUN_KEYS, *columns, *swept], dtype=object)
        table = table.rename(columns=swept).astype({"R": "Int64", "seed": "int64"})
        table[columns] = table[columns].infer_objects()
        if self.simulated():
            table["simulated"] = [self.studies[name]["simulated"] for name in table["study"]]
        return table

    def column(self, key: str, columns: Collection[str]) -> str:
        """The name of a swept key's column, in a table that has `columns` too."""
        return column_for(key, [*RUN_KEYS, *columns, "simulated"])


def _record(path: str, *arrays: str) -> Record:
    return Record.read(path, *arrays) if has_result(path) else Record(dict(FAILED))


def runs(manifest: Manifest, studies: Collection[str] | None = None) -> pd.DataFrame:
    """Where a method has a failed run in a study, its other runs there have `failed` as 0."""
    records = list(manifest.records(studies=studies))
    failing = {(keys["study"], keys["method"]) for keys, own in records if own.metrics == FAILED}
    rows = []
    for keys, record in records:
        metrics = dict(record.metrics)
        if (keys["study"], keys["method"]) in failing:
            metrics.setdefault("failed", 0.0)
        rows += [keys | {"metric": metric, "value": value} for metric, value in metrics.items()]
    return manifest.frame(rows, ["metric", "value"])


def summary(by_run: pd.DataFrame) -> pd.DataFrame:
    """Mean, standard error (sample SD / sqrt n; empty for one seed), count and median."""
    keys = [name for name in by_run if name not in ("seed", "value")]
    values = by_run.astype({"value": float}).groupby(keys, dropna=False, sort=False)["value"]
    table = values.agg(mean="mean", se="sem", n="count", median="median")
    # From the rows themselves, since grouping would turn whole numbers with gaps into floats.
    labels = by_run.loc[values.head(1).index, keys].reset_index(drop=True)
    swept = labels[keys[4:]].rename(columns=lambda key: column_for(key, table.columns))
    parts = [labels[keys[:4]], table.reset_index(drop=True), swept]
    return pd.concat(parts, axis=1)


def rounds(manifest: Manifest) -> pd.DataFrame:
    rows = []
    for keys, record in manifest.records():
        metric = manifest.studies[keys["study"]]["metric"]
        rows += [row | keys | {"metric": metric} for row in record.round_rows()]
    *usual, distance = ROUND_COLUMNS.values()
    usual += ["metric", distance]
    known = {*usual, *RUN_KEYS, *map(marked, manifest.swept)}
    logged = dict.fromkeys(name for row in rows for name in row if name not in known)
    return manifest.frame(rows, [*usual, *logged])


def timings(manifest: Manifest) -> pd.DataFrame:
    rows = [keys | record.costs for keys, record in manifest.records()]
    return manifest.frame(rows, ["fit_seconds", "total_seconds", "peak_mb"])


def budgets(manifest: Manifest) -> pd.DataFrame:
    rows = [
        [study, method, min(counts), round(np.mean(counts)), max(counts)]
        for (study, method), counts in manifest.budgets.items()
    ]
    return pd.DataFrame(rows, columns=["study", "method", "fewest", "simulations", "most"])


def with_budgets(summary: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """With each row's own simulations in a run."""
    spent: dict[tuple[Any, ...], list[int]] = {}
    for (study, method), own in manifest.spent.items():
        for entry, count in own:
            point = [entry.get(column_for(key, ENTRY_FIELDS)) for key in manifest.swept]
            spent.setdefault((study, method, entry["R"], *point), []).append(count)
    names = [summary["study"], summary["method"], summary["R"]]
    names += [values_of(summary, key) for key in manifest.swept]
    rows = zip(*(name.astype(object).where(name.notna(), None) for name in names), strict=True)
    texts = [as_range(spent[row]) if row in spent else "" for row in rows]
    return summary.assign(**{"simulations in a run": texts})


def checks(manifest: Manifest) -> pd.DataFrame:
    """A row for each problem that `check()` found and each warning, or else one for its OK."""
    rows = []
    for keys, record in manifest.records():
        found = []
        if record.problems == []:  # it is None if the run was not checked
            found.append(("OK", "", ""))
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
            if record.learns_prior and array in record.arrays:
                for row in _statistics(record.arrays[array], record.parameters):
                    rows.append(keys | {"prior": prior, "scale": "natural"} | row)
    return manifest.frame(rows, ["prior", "parameter", "mean", "sd", *QUANTILES, "scale"])


def _statistics(draws: Array, parameters: list[str]) -> list[dict[str, Any]]:
    """A row for each parameter of the draws (S, d)."""
    statistics = {"mean": draws.mean(0), "sd": draws.std(0)}
    statistics |= {name: np.quantile(draws, q, axis=0) for name, q in QUANTILES.items()}
    return [
        {"parameter": parameter} | {name: values[j] for name, values in statistics.items()}
        for j, parameter in enumerate(parameters)
    ]


def population(manifest: Manifest) -> pd.DataFrame:
    """Each run's population table."""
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
    if any("truth" in record.arrays for _, record in manifest.records("truth", studies=[study])):
        columns.append("truth")
    yield manifest.frame([], columns)
    for keys, record in manifest.records("units", "truth", studies=[study]):
        if record.units:
            n = len(record.units)
            d = len(record.parameters)
            table = manifest.frame([keys], columns).iloc[np.zeros(n * d, int)]
            statistics = record.arrays["units"].reshape(len(UNIT_STATISTICS), -1)
            numbers = dict(zip(UNIT_STATISTICS, statistics, strict=True))
            if "truth" in record.arrays:
                numbers["truth"] = record.arrays["truth"].ravel()
            yield table.assign(
                unit=np.repeat(record.units, d),
                parameter=np.tile(record.parameters, n),
                scale="natural",
                **numbers,
            )


def draws(manifest: Manifest, run_path: str) -> bytes:
    """One run's, as a NumPy archive. It is empty if the run failed."""
    if not has_result(run_path):
        return b""
    record = Record.read(run_path, "draws", "truth")
    arrays: dict[str, Any] = {"draws": np.zeros((0, 0, 0)), **record.arrays}
    buffer = io.BytesIO()
    np.savez(buffer, units=np.array(record.units), parameters=np.array(record.parameters), **arrays)
    return buffer.getvalue()


def is_at(entry: Mapping[str, Any], point: Mapping[str, Any]) -> bool:
    """An entry that lacks a key belongs to all of its values."""
    own = {key: entry.get(column_for(key, ENTRY_FIELDS)) for key in point}
    return all(own[key] is None or as_text(own[key]) == as_text(point[key]) for key in point)


def as_range(counts: Sequence[int]) -> str:
    """
    >>> as_range([400, 400]), as_range([2000, 400])
    ('400', '400 to 2,000')
    """
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
