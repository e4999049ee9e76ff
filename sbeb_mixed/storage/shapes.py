"""Checks that a file's arrays fit each other and its header.

One that does not would otherwise fail long after loading, or broadcast and give wrong numbers. The
networks' weights are checked as they are loaded.
"""

import numpy as np

from sbeb_mixed.storage.contents import Contents

# By the names of their axes. An axis has one size throughout a file. Further axes are free.
AXES = {
    "features": ("units", "features"),
    "embedded": ("units",),
    "lengths": ("units",),
    "start": ("starting draws", "parameters"),
    "shared": ("parameters",),
    "acts": ("covariate terms", "parameters"),
    "span": ("ends", "parameters"),
    "first_centres": ("followed units", "parameters"),
    "prior_means": ("rounds", "parameters"),
    "prior_sds": ("rounds", "parameters"),
    "observed": ("rows",),
    "inputs": ("rows",),
    "bounds.low": ("parameters",),
    "bounds.high": ("parameters",),
    "covariates.centre": ("covariate terms",),
    "covariates.scale": ("covariate terms",),
    "scaler.knee": ("features",),
    "scaler.centre": ("features",),
    "scaler.spread": ("features",),
    "filler.mean": ("cells",),
    "filler.sd": ("cells",),
    "filler.flagged": ("cells",),
    "filler.loadings": ("cells",),
    "filler.ends": ("ends", "cells"),
    "pooling.knee": ("pooled columns",),
    "pooling.centre": ("pooled columns",),
    "pooling.spread": ("pooled columns",),
    "pooling.gappy": ("pooled columns",),
    "moments.weights": ("one",),
    "moments.means": ("one", "parameters"),
    "moments.roots": ("one", "parameters", "parameters"),
    "moments.effects": ("covariate terms", "parameters"),
    "density.weights": ("components",),
    "density.means": ("components", "parameters"),
    "density.roots": ("components", "parameters", "parameters"),
    "density.effects": ("covariate terms", "parameters"),
    "estimate.covariance": ("coordinates", "coordinates"),
    "estimate.noise": ("coordinates", "coordinates"),
    "estimate.remaining": ("coordinates",),
    "estimate.unpenalised": ("coordinates",),
    "responses.anchors": ("anchors", "parameters"),
    "responses.projection": ("means", "responses"),
    "responses.values": ("rows", "responses"),
}


def require_fitting_shapes(contents: Contents) -> None:
    """Raises ValueError."""
    sizes = _sizes_in_header(contents)
    for name, axes in AXES.items():
        if name not in contents.arrays:
            continue
        shape = contents.arrays[name].shape
        if len(shape) < len(axes):
            raise ValueError(f"'{name}' has the shape {shape}, and needs {len(axes)} axes")
        for axis, size in zip(axes, shape, strict=False):
            if sizes.setdefault(axis, size) != size:
                raise ValueError(f"'{name}' has {size} {axis}, and the rest have {sizes[axis]}")
    if not np.isin(contents.arrays["pool"], np.arange(sizes["units"])).all():
        raise ValueError("'pool' names units that it does not have")


def _sizes_in_header(contents: Contents) -> dict[str, int]:
    header = contents.header
    units = len(header.get("units", contents.arrays["features"]))
    rows = int(contents.arrays["lengths"].sum()) if "layout" in header else units
    return {
        "one": 1,
        "ends": 2,
        "units": units,
        "rows": rows,
        "parameters": len(header["names"]),
        "rounds": len(header["records"]),
    }
