"""What a run keeps of any method's estimate: its units' posteriors and its population."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.bench.record import Record
from sbeb.errors import InputError, InputWarning, warn
from sbeb.methods.task import bounds_of, unit_names
from sbeb.model import starting_prior
from sbeb.model.bounds import Bounds
from sbeb.studies.base import Estimate, PointEstimate, Problem
from sbeb.studies.prior_distance import PriorDistance

KEPT_PRIOR_DRAWS = 1000
POPULATION_DRAWS = 10_000
DRAWS_IN_MEMORY = 5_000_000
UNITS_IN_CACHE = 16
DRAWS_TO_CHECK = 20
NO_ERRORS = dict.fromkeys(("se", "lower_90", "upper_90"), np.nan)


def keep_population(estimate: Estimate, problem: Problem, record: Record, rng: Rng) -> None:
    """From the draws of its prior. That gives no standard errors, and no covariates' effects."""
    if isinstance(estimate, PointEstimate):
        z = estimate.z
    else:
        z = estimate.sample_prior(POPULATION_DRAWS)
    bounds = bounds_of(problem)
    natural = problem.natural or np.asarray
    start = starting_prior.draws_inside(
        problem.prior, bounds, problem.parameters, KEPT_PRIOR_DRAWS, rng
    )
    record.arrays["prior"] = natural(rng.permutation(z)[:KEPT_PRIOR_DRAWS])
    record.arrays["start"] = natural(start)
    u = bounds.to_free(z)
    names = problem.names_by_size(u.mean(0))
    keep_population_rows(_moments(u, names), names, bounds, problem, record)


def _moments(u: Array, names: list[str]) -> list[dict[str, Any]]:
    """The rows of a population table, of draws u (S, d) on the link scale."""
    with np.errstate(invalid="ignore", divide="ignore"):  # a parameter may not vary
        correlations = np.nan_to_num(np.atleast_2d(np.corrcoef(u.T)))
    rows = []
    for j, name in enumerate(names):
        terms = {"mean": u[:, j].mean(), "sd": u[:, j].std()}
        terms |= {f"corr:{names[k]}": correlations[j, k] for k in range(j + 1, len(names))}
        for term, value in terms.items():
            rows.append({"parameter": name, "term": term, "estimate": float(value), **NO_ERRORS})
    return rows


def keep_population_rows(
    rows: list[dict[str, Any]], names: list[str], bounds: Bounds, problem: Problem, record: Record
) -> None:
    record.population = rows
    record.parameters = names
    record.scales = [link.format(name) for link, name in zip(bounds.links, names, strict=True)]
    if problem.score_population is not None:
        record.metrics |= problem.score_population(rows)


def keep_prior_distance(
    estimate: Estimate, distance: PriorDistance, problem: Problem, record: Record
) -> None:
    """A study's own score of that name stays."""
    natural = problem.natural or np.asarray
    record.metrics.setdefault("prior_distance", distance.of(estimate))
    record.arrays["true_prior"] = natural(distance.true_draws[:KEPT_PRIOR_DRAWS])


def warn_if_out_of_bounds(estimate: Estimate, problem: Problem) -> None:
    """They are scored as they are, since a method such as least squares may not know of bounds."""
    if problem.bounds is None:
        return
    inside = bounds_of(problem).contain(estimate.sample_posterior(DRAWS_TO_CHECK))
    if not inside.all():
        warn(
            f"{1 - inside.mean():.1%} of the method's estimates are outside the study's bounds. If "
            "it works on the free scale, return task.to_natural of them.",
            InputWarning,
        )


def keep_units(estimate: Estimate, problem: Problem, record: Record) -> None:
    """Each unit's posterior mean, SD and central 90% interval, on the natural scale."""
    natural: Callable[[Array], Array] = problem.natural or np.asarray
    record.parameters = record.parameters or problem.parameters
    record.units = record.units or unit_names(problem)
    n = len(record.units)
    d = len(problem.parameters)
    if isinstance(estimate, PointEstimate):
        statistics = [natural(estimate.z), *np.full((3, n, d), np.nan)]
    else:
        count = int(np.clip(DRAWS_IN_MEMORY // (n * d), 20, 1000))
        draws = estimate.sample_posterior(count)
        chunks = np.array_split(draws, math.ceil(n / UNITS_IN_CACHE), axis=1)
        parts = [_statistics(natural(chunk)) for chunk in chunks]
        statistics = list(np.concatenate(parts, axis=1))
    record.arrays["units"] = np.stack(statistics)
    if problem.truth is not None:
        record.arrays["truth"] = natural(np.reshape(problem.truth, (n, d)))
    if record.arrays["units"].shape[1:] != (n, d):
        raise InputError(
            f"The study names {n} units and {d} parameters, but the estimates have shape "
            f"{record.arrays['units'].shape[1:]}."
        )
    # Where a fit withholds a parameter's mean, each unit's value would be as far off.
    for row in record.population:
        if row["term"] == "mean" and math.isnan(row["estimate"]):
            record.arrays["units"][..., record.parameters.index(row["parameter"])] = np.nan


def _statistics(draws: Array) -> Array:
    """(S, m, d) -> (4, m, d): the mean, the SD, and the 5% and 95% quantiles."""
    # Sorted, and side by side in memory, a unit's draws give their quantiles far sooner.
    ordered = np.moveaxis(draws, 0, -1).copy()
    ordered.sort()
    # NumPy's quantile would select anew, which takes longer than the sort did.
    places = np.array([0.05, 0.95]) * (len(draws) - 1)
    below = ordered[..., np.floor(places).astype(int)]
    above = ordered[..., np.ceil(places).astype(int)]
    ends = np.moveaxis(below + (above - below) * (places % 1), -1, 0)
    return np.stack([ordered.mean(-1), ordered.std(-1), *ends])
