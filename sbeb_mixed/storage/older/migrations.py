"""Brings the contents of an older file up to today's format, one version at a time.

The numbers and names here are what those versions' code had as constants. They never change.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations
from sbeb.model.parameter_names import parameter_names
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.posterior_scores import estimate_of_average
from sbeb_mixed.population.structure import evenly
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.storage.contents import Contents
from sbeb_mixed.storage.older.mixture_family import MixtureFamily

STAND_IN_DRAWS = 4000


def migrate(contents: Contents) -> None:
    """In place. Version 3 only added to what version 2 could hold."""
    version = contents.header["format_version"]
    if version <= 1:
        _from_version_1(contents)
    if version <= 3:
        _from_version_3(contents)
    if version <= 5 and contents.header["settings"].get("encoder") == "local":
        contents.header["settings"]["encoder"] = "auto"  # the arrays say which one the fit has


def estimate_of_version_1(spec: FitSpec, posteriors: Posteriors) -> PopulationEstimate:
    """It holds no simulations, so the units with draws from their posteriors stand in. That gives
    standard errors, but cannot show a lack of convergence.
    """
    rng = np.random.default_rng([spec.seed, 4])
    q = replace(posteriors, scaler=np.asarray, features=posteriors.scaled)
    units = evenly(q.units, STAND_IN_DRAWS, rng)
    pairs = Simulations(0, q.draw(units, rng), q.scaled[units], units)
    return estimate_of_average(spec.structure, q, pairs, rng)


def _from_version_1(contents: Contents) -> None:
    """It had the population `averaged`, and no names, covariates or shared parameters."""
    header = contents.header
    dimension = contents.arrays["start"].shape[1]
    header["settings"] |= {"population": "averaged", "optimiser": "adam", "refit": False}
    header["names"] = parameter_names(None, None, dimension)
    header["covariates"] = {}
    contents.put("covariates", {"centre": np.zeros(0), "scale": np.ones(0)})
    contents.arrays["acts"] = np.zeros((0, dimension), bool)
    contents.arrays["shared"] = np.zeros(dimension, bool)


def _from_version_3(contents: Contents) -> None:
    """It recorded no architecture."""
    header = contents.header
    keys = ("posterior", "components", "width", "layers", "skip")
    network = {key: header["settings"][key] for key in keys}
    pooling = {"most_products": 6, "most_context": 24, "most_means": 400, "memory": 0.75}
    header["architecture"] = {"network": network, "pooling": pooling}
    if "rows" not in header:
        return
    network["posterior"] = "full"  # the pilot's
    rows = header["rows"]
    header["architecture"]["rows"] = {
        "width": rows["width"],
        "rank": max(rows["width"], 2 * len(header["names"])),
        "remembers": rows["remembers"],
        "memory_size": 16,
        "lags": 2,
        "memory_width": 0,
    }
    encoding = rows["coding"]
    families = zip(encoding.pop("kinds"), encoding["families"], strict=True)
    encoding["families"] = [_family_of_version_3(kind, fields) for kind, fields in families]
    squared_error = float(contents.arrays.pop("rows.squared_error"))
    starts = 1 if rows["modes"] == 1 else 6
    header["rows"] = {"encoding": encoding, "squared_error": squared_error, "starts": starts}


def _family_of_version_3(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    if kind == "Counts":
        return fields | {"name": "counts", "log_size_centre": 1.0, "linear_range": 8.0}
    if kind != "Normals":
        return fields | {"name": {"Categorical": "categorical", "Binomial": "binomial"}[kind]}
    normal = dict(fields, quadratic_sds=10.0, log_sd_range=[-9.0, 6.0], linear_range=8.0)
    normal["paired"] = normal.pop("from_twins")
    if fields["components"] > 1:
        return normal | {"name": MixtureFamily.name, "reach": 1.2, "narrowing": 0.7}
    del normal["components"]
    return normal | {"name": "normal"}
