"""Do simulations from the learned population look like the data?"""

import math
from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.checks.replicates import Replicates
from sbeb.inference.state import FitState
from sbeb.notes import listed

MOST_UNITS_TESTED, FEWEST_TO_CLASSIFY = 2000, 5
C2ST_LIMIT = 0.6
STRAY_LIMIT = 0.05


@dataclass(frozen=True)
class Resemblance:
    c2st: float
    strays: float
    problems: list[str]


def resemblance(state: FitState, fresh: Replicates, rng: Rng) -> Resemblance:
    q, accuracies, tested = state.posteriors, [], 0
    for half, batch in zip(fresh.halves[::-1], fresh.batches, strict=True):
        size = min(len(half), len(batch.u))
        samples = q.features[half[:size]], batch.features[:size]
        # The halves' covariates differ by chance, and say nothing of the simulator.
        first, second = (state.model.without_covariates(q.scaler(sample)) for sample in samples)
        if size >= FEWEST_TO_CLASSIFY:
            accuracies.append(_out_of_bag_accuracy(first, second, int(rng.integers(2**31))))
        tested += 2 * size
    c2st = float(np.mean(accuracies)) if accuracies else math.nan
    units = rng.permutation(len(q.features))[:MOST_UNITS_TESTED]
    far = strays_among(q.scaled[units], q.scaler(fresh.together.features))
    strays, labels = float(far.mean()), state.model.data.labels
    named = f" Units unlike any simulation: {listed(labels[i] for i in sorted(units[far]))}."

    problems, limit = [], max(STRAY_LIMIT, 2.5 / len(units))
    # With few units, the limits widen to what chance alone can give.
    if c2st > max(C2ST_LIMIT, 0.5 + 1.6 / math.sqrt(tested)):
        problems.append(
            f"Simulations do not look like the data: a classifier tells them apart in {c2st:.0%} "
            "of cases. sbeb.plots.predictive shows how they differ. Besides the simulator, the "
            "cause may be a shared parameter that varies, or groups of units, which "
            "population='mixture' allows." + named * (0 < strays <= limit)
        )
    if strays > limit:
        problems.append(
            f"{strays:.0%} of the units are unlike any simulation, so their posteriors are "
            "guesses. Look for outliers in the data, or start from a wider prior." + named
        )
    return Resemblance(c2st, strays, problems)


def _out_of_bag_accuracy(first: Array, second: Array, seed: int) -> float:
    """Of one forest, each of whose trees is tested on the rows that it did not learn from."""
    from sklearn.ensemble import RandomForestClassifier  # slow to import

    labels = np.repeat([0, 1], [len(first), len(second)])
    forest = RandomForestClassifier(oob_score=True, random_state=seed)
    return float(forest.fit(np.vstack([first, second]), labels).oob_score_)


def strays_among(observed: Array, simulated: Array) -> Array:
    """(n,) booleans: which of `observed` (n, k) are far from all of `simulated` (B, k).

    Far is 1.5 times the 99th percentile of the simulations' distances to their own nearest
    neighbours. This sees a small group of unexplained units, which barely moves a C2ST.
    """
    from sklearn.neighbors import NearestNeighbors

    index = NearestNeighbors(n_neighbors=1).fit(simulated)
    usual = np.quantile(index.kneighbors()[0], 0.99)
    return np.asarray(index.kneighbors(observed)[0][:, 0] > 1.5 * usual + 1e-3)
