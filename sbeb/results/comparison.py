"""Ranks the models that were fitted to the same observations, for each method and seed."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sbeb.errors import FitError
from sbeb.inference.data.labels import as_label
from sbeb.pipeline.catalogue import study_class
from sbeb.pipeline.record import Record
from sbeb.pipeline.swept_columns import marked
from sbeb.ranking import COLUMNS, Likelihood, ranked
from sbeb.results.aggregate import Manifest


def comparison(manifest: Manifest) -> pd.DataFrame:
    """A model is a study, at one point of any sweep."""
    by_file: dict[Any, dict[str, tuple[dict[str, Any], Record]]] = {}
    tables = [name for name, about in manifest.studies.items() if about["is_table"]]
    for keys, record in manifest.records("fit", studies=tables):
        if "fit" in record.arrays and len(record.rounds) > 1 and record.options.get("data"):
            point = {key: keys[marked(key)] for key in manifest.swept}
            swept = (f"{k} = {as_label(v)}" for k, v in point.items() if v is not None)
            group = Path(record.options["data"]).resolve(), keys["method"], keys["seed"]
            by_file.setdefault(group, {})[", ".join([keys["study"], *swept])] = keys, record
    rows = []
    for runs in (runs for runs in by_file.values() if len(runs) > 1):
        by_data: dict[Any, dict[str, Likelihood]] = {}
        for model, (keys, record) in runs.items():
            try:
                own = _likelihood(manifest, keys["study"], record)
            except FitError as error:
                print(f"{model} is left out: {error}")
                continue
            observations = frozenset(zip(own.units, own.checksums, strict=True))
            by_data.setdefault(observations, {})[model] = own
        for models in (models for models in by_data.values() if len(models) > 1):
            best = ranked(models)
            for row in best:
                keys, record = runs[row["model"]]
                rows.append(keys | row | {"best": best[0]["model"], "data": record.options["data"]})
    scaled = [row | {"scale": "log likelihood less terms"} for row in rows]
    return manifest.frame(scaled, [*COLUMNS, "best", "data", "scale"])


def _likelihood(manifest: Manifest, study: str, record: Record) -> Likelihood:
    if record.likelihood is not None:
        return Likelihood(**record.likelihood)
    from sbeb.inference.api import load  # torch is slow to import

    kind = study_class(study, manifest.studies[study]["file"])
    problem = kind.checked(record.options).problem(None, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "fit")).write_bytes(record.arrays["fit"].tobytes())
        return load(path, problem.simulator, problem.summary).likelihood
