"""Every way from this package into the mixed-effects library, `sbeb_mixed`.

Nothing of it is imported until one of these names is used, so the paper's methods never load it.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sbeb_mixed import plots as plots
    from sbeb_mixed.api import fit as fit
    from sbeb_mixed.api import fit_table as fit_table
    from sbeb_mixed.api import load as load
    from sbeb_mixed.checks.verdict import Check as Check
    from sbeb_mixed.comparison import compare as compare
    from sbeb_mixed.data.rows import Rows as Rows
    from sbeb_mixed.model.batching import batched as batched
    from sbeb_mixed.model.model import Model as Model
    from sbeb_mixed.model.noise import left_after_test as left_after_test
    from sbeb_mixed.model.noise import repeated_noise as repeated_noise
    from sbeb_mixed.npe.averaged_prior import AdjustedAverage as AdjustedAverage
    from sbeb_mixed.npe.outliers import far_outliers as far_outliers
    from sbeb_mixed.pipeline.data.sources import SOURCES as SOURCES
    from sbeb_mixed.pipeline.studies.table import study_of as study_of
    from sbeb_mixed.pipeline.tasks.features import model_of as model_of
    from sbeb_mixed.pipeline.tasks.features import table_of as table_of
    from sbeb_mixed.pipeline.tasks.fit_record import keep_fit as keep_fit
    from sbeb_mixed.pipeline.tasks.fit_record import keep_round as keep_round
    from sbeb_mixed.pipeline.tasks.fitting import fit_problem as fit_problem
    from sbeb_mixed.pipeline.tasks.fitting import fit_rows as fit_rows
    from sbeb_mixed.result import Fit as Fit

PACKAGE = "sbeb_mixed"
ENTRY_POINTS = {
    # What users call, as `sbeb.fit` and so on.
    "fit": "api:fit",
    "fit_table": "api:fit_table",
    "load": "api:load",
    "compare": "comparison:compare",
    "batched": "model.batching:batched",
    "plots": "plots",
    "Fit": "result:Fit",
    "Check": "checks.verdict:Check",
    "Rows": "data.rows:Rows",
    # `task.fit` and `task.fit_likelihood`, and what a run keeps of their results.
    "fit_problem": "pipeline.tasks.fitting:fit_problem",
    "fit_rows": "pipeline.tasks.fitting:fit_rows",
    "keep_fit": "pipeline.tasks.fit_record:keep_fit",
    "keep_round": "pipeline.tasks.fit_record:keep_round",
    # Long tables, and simulators that need workers, a time limit or their parameters by name.
    "study_of": "pipeline.studies.table:study_of",
    "table_of": "pipeline.tasks.features:table_of",
    "model_of": "pipeline.tasks.features:model_of",
    "Model": "model.model:Model",
    # The library's settings, on the paper's method.
    "AdjustedAverage": "npe.averaged_prior:AdjustedAverage",
    "far_outliers": "npe.outliers:far_outliers",
    "repeated_noise": "model.noise:repeated_noise",
    "left_after_test": "model.noise:left_after_test",
    # Its downloads.
    "SOURCES": "pipeline.data.sources:SOURCES",
}
# These are files like a user's, which a config can name.
METHODS = {
    "sbeb_plus": "sbeb_mixed.pipeline.methods.sbeb_plus",
    "sbeb_defaults": "sbeb_mixed.pipeline.methods.sbeb_defaults",
    "sbeb_likelihood": "sbeb_mixed.pipeline.methods.sbeb_likelihood",
}
STUDIES = {
    "cells": "sbeb_mixed.pipeline.studies.cells:Cells",
    "sleep": "sbeb_mixed.pipeline.studies.sleep:Sleep",
    "phenobarbital": "sbeb_mixed.pipeline.studies.phenobarbital:Phenobarbital",
    "drift_diffusion": "sbeb_mixed.pipeline.studies.drift_diffusion:DriftDiffusion",
}

if not TYPE_CHECKING:  # so that the type checker finds a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in ENTRY_POINTS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return resolve_name(f"{PACKAGE}.{ENTRY_POINTS[name]}")
