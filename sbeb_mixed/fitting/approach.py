"""Moves a start that is far off, or far too narrow, to the data.

A network can only guess beyond its simulations. This asks the simulator alone: it tries moves of
one parameter at a time, of every size, and keeps those that bring the runs nearer to the data.
"""

from collections.abc import Callable

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.model.model import Model
from sbeb_mixed.population.structure import evenly

RUNS = 100  # twice, for each point that is tried
ROWS = 20_000  # or fewer runs, of long units
FEWEST_RUNS = 10
SIZES = 2.0 ** np.arange(-1, 14)  # of a move, in the start's SDs
MOST_SWEEPS = 8
GAIN = 0.03  # a share of the distance: less may be chance
LOSS = 0.5  # the start is widened until one SD adds this share to the distance

Distance = Callable[[Array], float]


def start_at_the_data(model: Model, start: Array, threads: int, rng: Rng) -> Array:
    """The free draws `start` (B, d) for a table, moved and stretched."""
    distance = _energy_score(model, threads, rng)
    sds = start.std(0)
    point = start.mean(0)
    least = distance(point)
    for _ in range(MOST_SWEEPS):
        before = least
        # The best move comes first, or a noise would grow to make up for a level.
        moves = [_best_move(distance, point, least, axis) for axis in np.diag(sds)]
        for _, j in sorted((found, j) for j, (found, _) in enumerate(moves)):
            least, point = _best_move(distance, point, least, np.diag(sds)[j])
        if least == before:
            break
    stretches = [_stretch(distance, point, least, axis) for axis in np.diag(sds)]
    return np.asarray(point + (start - start.mean(0)) * stretches)


def needed_stretches(model: Model, point: Array, axes: Array, threads: int, rng: Rng) -> Array:
    """(m,): by how much each of `axes` (m, d) must grow, for a move from `point` (d,) to show."""
    distance = _energy_score(as_table(model, ""), threads, rng)
    least = distance(point)
    return np.array([_stretch(distance, point, least, axis) for axis in axes])


def _energy_score(model: Model, threads: int, rng: Rng) -> Distance:
    """The mean of (|x - y| + |x' - y| - |x - x'|) / 2, for two runs x and x' of a unit's rows y.

    It is least for the data's own distribution, and keeps falling from any distance. All points get
    the same random numbers.
    """
    table = model.table
    count = int(np.clip(ROWS / table.lengths.mean(), FEWEST_RUNS, RUNS))
    units = evenly(np.arange(len(table.lengths)), count, rng)
    chosen = table.subset(units)
    scales = np.nanstd(table.observed, axis=0)
    scales[~(scales > 0)] = 1
    is_given = ~np.isnan(chosen.observed)
    seed = rng.integers(2**63)

    def norms(difference: Array) -> Array:
        squares = np.where(is_given, difference / scales, 0) ** 2
        return np.asarray(np.sqrt(np.add.reduceat(squares.sum(1), chosen.starts)))

    def distance(point: Array) -> float:
        own = np.random.default_rng(seed)
        u = np.tile(point, (2 * count, 1))
        try:
            with seeded_globals(own, threads), np.errstate(all="ignore"):
                x, other = np.split(model.simulate_rows(u, np.tile(units, 2), own), 2)
                y = chosen.observed
                scores = (norms(x - y) + norms(other - y) - norms(x - other)) / 2
        except (ArithmeticError, ValueError):  # it need not work beyond the starting prior
            return np.inf
        worked = scores[np.isfinite(scores)]
        return float(worked.mean()) if len(worked) > count / 2 else np.inf

    return distance


def _best_move(distance: Distance, point: Array, least: float, axis: Array) -> tuple[float, Array]:
    """The distance and the point after it. Moves grow only until they make things much worse."""
    best = point
    for sign in (1, -1):
        for size in SIZES:
            tried = point + sign * size * axis
            found = distance(tried)
            if found < (1 - GAIN) * least:
                least, best = found, tried
            elif not found < (1 + LOSS) * least:
                break
    return least, best


def _stretch(distance: Distance, point: Array, least: float, axis: Array) -> float:
    """1 for a parameter that makes no difference."""
    for size in SIZES:
        if max(distance(point + size * axis), distance(point - size * axis)) > (1 + LOSS) * least:
            return max(float(size) / 2, 1.0)
    return 1.0
