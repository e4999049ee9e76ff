"""Ranks the models that were fitted to the same observations, for each method and seed."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sbeb.bench.catalogue import study_class
from sbeb.bench.record import Record
from sbeb.errors import FitError
from sbeb.model.labels import as_label
from sbeb_mixed.ranking import COLUMNS, Likelihood, ranked
from sbeb_workflow.planning.swept_columns import marked
from sbeb_workflow.tables.aggregate import Manifest


class _Run(NamedTuple):
    keys: dict[str, Any]
    record: Record


def comparison(manifest: Manifest) -> pd.DataFrame:
    """A model is a study, at one point of any sweep."""
    rows = []
    for runs in _runs_of_one_file(manifest):
        for models in _models_of_the_same_data(manifest, runs):
            ranking = ranked(models)
            best = ranking[0]["model"]
            for row in ranking:
                run = runs[row["model"]]
                data = run.record.details["options"]["data"]
                about = {"best": best, "data": data, "scale": "log likelihood less terms"}
                rows.append(run.keys | row | about)
    return manifest.frame(rows, [*COLUMNS, "best", "data", "scale"])


def _runs_of_one_file(manifest: Manifest) -> list[dict[str, _Run]]:
    """Groups of two or more that share a data file, method and seed, by their models' names."""
    groups: dict[Any, dict[str, _Run]] = {}
    tables = [name for name, about in manifest.studies.items() if about["is_table"]]
    for keys, record in manifest.records("fit", studies=tables):
        data = record.details.get("options", {}).get("data")
        if data and len(record.rounds) > 1:
            point = {key: keys[marked(key)] for key in manifest.swept}
            swept = [f"{k} = {as_label(v)}" for k, v in point.items() if v is not None]
            model = ", ".join([keys["study"], *swept])
            file = Path(data).resolve()
            group = groups.setdefault((file, keys["method"], keys["seed"]), {})
            group[model] = _Run(keys, record)
    return [group for group in groups.values() if len(group) > 1]


def _models_of_the_same_data(
    manifest: Manifest, runs: dict[str, _Run]
) -> list[dict[str, Likelihood]]:
    """Groups of two or more. Models of one file may still be of different columns or units."""
    groups: dict[Any, dict[str, Likelihood]] = {}
    for model, run in runs.items():
        try:
            likelihood = _likelihood(manifest, run.keys["study"], run.record)
        except FitError as error:
            print(f"{model} is left out: {error}")
            continue
        observations = frozenset(zip(likelihood.units, likelihood.checksums, strict=True))
        group = groups.setdefault(observations, {})
        group[model] = likelihood
    return [group for group in groups.values() if len(group) > 1]


def _likelihood(manifest: Manifest, study: str, record: Record) -> Likelihood:
    if "likelihood" in record.details:
        return Likelihood(**record.details["likelihood"])
    from sbeb_mixed.api import load  # torch is slow to import

    kind = study_class(study, manifest.studies[study]["file"])
    problem = kind.checked(record.details["options"]).problem(None, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit")
        path.write_bytes(record.arrays["fit"].tobytes())
        return load(path, problem.simulator, problem.summary).likelihood
