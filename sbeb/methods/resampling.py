"""Posterior draws by importance resampling: in proportion to each unit's likelihood."""

from collections.abc import Callable

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError

CELLS_IN_MEMORY = 25_000_000
CELLS_IN_CACHE = 400_000
NEGLIGIBLE = -30.0  # a log weight, beside the largest

Table = Callable[[Array], Array]  # z (B, d) -> log p(x_i | z) of all n units, (B, n)


def by_unit(table: Table, z: Array, unit_count: int) -> Array:
    """z (M, d) -> (n, M)."""
    values = np.empty((unit_count, len(z)))
    for part in parts(len(z), CELLS_IN_CACHE // unit_count):
        values[:, part] = table(z[part]).T
    return values


def parts(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, count, size)]


def resampled(log_weights: Array, count: int, rng: Rng) -> tuple[Array, Array]:
    """Systematic resampling of each row of (m, M): places (m, count), and log sum w, (m,)."""
    places = np.zeros((len(log_weights), count), int)
    log_sums = np.full(len(log_weights), -np.inf)
    for i, row in enumerate(log_weights):
        top = row.max()
        if top == -np.inf:
            continue
        candidates = np.flatnonzero(row >= top + NEGLIGIBLE)
        totals = np.exp(row[candidates] - top).cumsum()
        marks = (np.arange(count) + rng.random()) / count * totals[-1]
        places[i] = candidates[np.searchsorted(totals[:-1], marks)]
        log_sums[i] = top + np.log(totals[-1])
    return rng.permuted(places, axis=1), log_sums


def from_pool(table: Table, pool: Array, n: int, count: int, rng: Rng) -> tuple[Array, Array]:
    """From a prior's draws `pool` (M, d): the places (n, count) of each unit's posterior draws,
    and its log marginal likelihood, log (1/M) sum_m p(x_i | z_m).

    A large pool is taken in parts, each of which replaces its share of the draws so far.
    """
    places = np.zeros((n, count), int)
    log_totals = np.full(n, -np.inf)
    for part in parts(len(pool), CELLS_IN_MEMORY // n):
        found, log_sums = resampled(by_unit(table, pool[part], n), count, rng)
        log_totals = np.logaddexp(log_totals, log_sums)
        with np.errstate(invalid="ignore"):  # for a unit that no draw has suited yet
            replaced = rng.random((n, count)) < np.exp(log_sums - log_totals)[:, None]
        places[replaced] = part.start + found[replaced]
    require_possible(log_totals, len(pool))
    return places, log_totals - np.log(len(pool))


def require_possible(log_totals: Array, draws: int) -> None:
    impossible = np.flatnonzero(~np.isfinite(log_totals))
    if len(impossible):
        raise FitError(
            f"The data of {len(impossible)} of the units (first: number {impossible[0] + 1}) have "
            f"no finite likelihood at any of {draws:,} draws from the prior, so they have no "
            "posterior. Widen the prior, or check the likelihood."
        )
