"""Do simulations from the learned population look like the data?"""

import math
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.notes import listed
from sbeb_mixed.checks.fresh_simulations import as_fitted
from sbeb_mixed.checks.trial import Finding, Trial, check

MOST_UNITS_TESTED = 2000
FEWEST_TO_CLASSIFY = 5
C2ST_LIMIT = 0.6
STRAY_LIMIT = 0.05


class Classification(NamedTuple):
    accuracy: float  # NaN if the units are too few
    tested: int  # real and simulated units


class Strays(NamedTuple):
    units: Array  # those that no simulation resembles
    tested: int

    @property
    def share(self) -> float:
        return len(self.units) / self.tested


def classification(trial: Trial, rng: Rng) -> Classification:
    """A classifier two-sample test (C2ST), of each half of the units against the other's runs."""
    state = trial.state
    fresh = trial.result(as_fitted)

    def shown(features: Array) -> Array:
        """The halves' covariates differ by chance, and say nothing of the simulator."""
        return state.model.without_covariates(state.engine.scale(features))

    accuracies = []
    tested = 0
    for half, batch in zip(fresh.halves[::-1], fresh.batches, strict=True):
        size = min(len(half), len(batch.u))
        tested += 2 * size
        if size >= FEWEST_TO_CLASSIFY:
            real = shown(state.spec.features[half[:size]])
            simulated = shown(batch.features[:size])
            accuracies.append(_out_of_bag_accuracy(real, simulated, int(rng.integers(2**31))))
    return Classification(float(np.mean(accuracies)) if accuracies else math.nan, tested)


def strays(trial: Trial, rng: Rng) -> Strays:
    engine = trial.state.engine
    simulated = engine.scale(trial.result(as_fitted).together.features)
    units = np.sort(rng.permutation(len(engine.scaled))[:MOST_UNITS_TESTED])
    return Strays(units[strays_among(engine.scaled[units], simulated)], len(units))


@check(order=90)
def unlike_simulations(trial: Trial, rng: Rng) -> list[Finding]:
    """With few units, the limits widen to what chance alone can give."""
    c2st = trial.result(classification)
    far = trial.result(strays)
    labels = trial.state.model.data.labels
    named = f" These units are unlike any simulation: {listed(labels[i] for i in far.units)}."
    are_many_far = far.share > max(STRAY_LIMIT, 2.5 / far.tested)
    findings = []
    if c2st.accuracy > max(C2ST_LIMIT, 0.5 + 1.6 / math.sqrt(c2st.tested)):
        message = (
            "Simulations do not look like the data: a classifier tells them apart in "
            f"{c2st.accuracy:.0%} of cases. sbeb.plots.predictive shows how they differ. Besides "
            "the simulator, the cause may be a shared parameter that varies, or groups of units, "
            "which population='mixture' allows."
        )
        if len(far.units) and not are_many_far:
            message += named
        findings.append(Finding("model", message))
    if are_many_far:
        message = (
            f"{far.share:.0%} of the units are unlike any simulation, so their posteriors are "
            f"guesses. Look for outliers in the data, or start from a wider prior.{named}"
        )
        findings.append(Finding("model", message))
    return findings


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
    among, _ = index.kneighbors()
    nearest, _ = index.kneighbors(observed)
    return np.asarray(nearest[:, 0] > 1.5 * np.quantile(among, 0.99) + 1e-3)
