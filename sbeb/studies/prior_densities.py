"""The density of a study's prior, where it has one. Only the exact methods need it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.model.bounds import Bounds
from sbeb.model.parameter_names import elements
from sbeb.studies.priors import Inside, LogNormal, Moved, Normal, Uniform

LogDensity = Callable[[Array], Array]  # z (B, d) -> log p(z) + a constant, (B,)


def log_density_of(prior: Any) -> LogDensity | None:
    """None for a prior that can only be drawn from, such as a plain function."""
    if type(prior) is Normal:
        return _of_normal(prior)
    if type(prior) is Uniform:
        return lambda z: np.where(((z >= prior.low) & (z <= prior.high)).all(1), 0.0, -np.inf)
    if type(prior) is LogNormal:
        return _of_log_normal(prior)
    if type(prior) is Inside:
        return _of_inside(prior)
    if type(prior) is Moved:
        return _of_moved(prior)
    if isinstance(prior, Mapping):
        return _of_independent(list(elements(prior).values()))
    if isinstance(prior, list | tuple):
        return _of_independent(list(prior))
    if hasattr(prior, "logpdf"):
        return lambda z: np.asarray(prior.logpdf(z)).reshape(len(z), -1).sum(1)
    if hasattr(prior, "log_prob") and hasattr(prior, "support"):
        return _of_torch(prior)
    return None


def _of_normal(prior: Normal) -> LogDensity | None:
    if not np.all(np.asarray(prior.sd) > 0):
        return None
    return lambda z: -(((z - prior.mean) / prior.sd) ** 2).sum(1) / 2


def _of_log_normal(prior: LogNormal) -> LogDensity | None:
    of_logs = _of_normal(prior.logs)
    if of_logs is None:
        return None

    def log_density(z: Array) -> Array:
        is_positive = (z > 0).all(1)
        logs = np.log(np.where(z > 0, z, 1))
        return np.where(is_positive, of_logs(logs) - logs.sum(1), -np.inf)

    return log_density


def _of_inside(prior: Inside) -> LogDensity | None:
    uncut = log_density_of(prior.prior)
    if uncut is None:
        return None
    return lambda z: np.where(prior.bounds.contain(z), uncut(z), -np.inf)


def _of_independent(parts: list[Any]) -> LogDensity | None:
    densities = []
    for part in parts:
        density = log_density_of(part)
        if density is None:
            return None
        densities.append(density)
    return lambda z: np.sum([density(z[:, [j]]) for j, density in enumerate(densities)], axis=0)


def _of_torch(prior: Any) -> LogDensity:
    import torch  # slow to import

    def log_density(z: Array) -> Array:
        draws = torch.from_numpy(z).to(prior.sample().dtype)
        inside = prior.support.check(draws).reshape(len(z), -1).all(1)
        values = np.full(len(z), -np.inf)
        if inside.any():  # torch refuses the others
            terms = prior.log_prob(draws[inside]).reshape(int(inside.sum()), -1)
            values[inside.numpy()] = terms.sum(1).numpy()
        return values

    return log_density


def _of_moved(prior: Moved) -> LogDensity | None:
    """p(z') = p(z) |du/dz|(z') / |du/dz|(z), where z is the draw that was moved to z'."""
    before = log_density_of(prior.prior)
    if before is None:
        return None

    def log_density(moved: Array) -> Array:
        scales = prior.scales
        inside = scales.contain(moved)
        moved = scales.moved_inside(moved)
        u = prior.centre + (scales.to_free(moved) - prior.new_centre) / prior.scale
        z = scales.to_natural(u)
        values = before(z) + _log_slope(scales, moved) - _log_slope(scales, z)
        return np.where(inside & prior.bounds.contain(z), values, -np.inf)

    return log_density


def _log_slope(scales: Bounds, z: Array) -> Array:
    """sum_j log du_j/dz_j, (B,), with du/dz = 1 / (z - low) + 1 / (high - z) where bounded."""
    is_linked = np.isfinite(scales.low) | np.isfinite(scales.high)
    with np.errstate(over="ignore"):
        slopes = 1 / (z - scales.low) + 1 / (scales.high - z)
    return np.asarray(np.log(slopes[:, is_linked]).sum(1))
