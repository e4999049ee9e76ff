"""`fit.check()`: tests of a fit on fresh simulations, and a verdict."""

import math
from dataclasses import dataclass, field

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.checks.two_sample import classifier_accuracy, stray_share
from sbeb.inference.model.randomness import seeded_globals
from sbeb.inference.state import FitState

LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
POSTERIOR_DRAWS = 400
MOST_UNITS_TESTED = 2000
FEWEST_UNITS = 10

C2ST_LIMIT = 0.6
STRAY_LIMIT = 0.05
LOWEST_COVERAGE = 0.8
DRIFT_LIMIT = 0.5
DROPPED_LIMIT = 0.2


@dataclass(frozen=True)
class Check:
    c2st: float
    """Accuracy of a classifier between the data and simulations; 0.5 is best."""
    coverage: float
    """How often 90% intervals hold the parameters of fresh simulations."""
    drift: float
    """How far the prior moved over the last quarter of the rounds, in its SDs."""
    strays: float
    """Share of the units that no simulation resembles."""
    dropped: float
    """Share of the fresh simulations that were NaN or infinite."""
    problems: list[str]
    """What failed, and what to try next."""
    calibration: Array = field(repr=False)
    """(levels, d): coverage of each parameter's central intervals at `LEVELS`."""
    simulated: Array = field(repr=False)
    """(B, k): features of the fresh simulations."""

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = [
            "OK: no test found a problem." if self.ok else "FAILED: do not trust this fit.",
            f"  data against simulations (C2ST; 0.5 is best): {self.c2st:.2f}",
            f"  units unlike any simulation: {self.strays:.1%}",
            f"  coverage of 90% intervals: {self.coverage:.1%}",
            f"  drift of the prior in the last rounds: {self.drift:.2f} SD",
        ]
        return "\n".join(lines + [f"- {problem}" for problem in self.problems])


def run_check(state: FitState, simulations: int, seed: int) -> Check:
    state.require_code("check()", simulator=True)
    n = len(state.features)
    if len(state.pool) < FEWEST_UNITS or simulations < 100:
        raise InputError(
            f"check() needs at least {FEWEST_UNITS} units and 100 simulations, "
            f"not {len(state.pool)} and {simulations}."
        )
    rng = np.random.default_rng([state.seed, seed, 3])
    with seeded_globals(rng, state.settings.threads):
        # A simulation from a unit's own posterior can nearly duplicate it, which would mislead
        # the classifier. So each half of the units is compared with the other half's.
        halves = np.array_split(rng.permutation(state.pool), 2)
        batches = [_simulate(state, half, simulations // 2, rng) for half in halves]
    drift = _drift(state)
    dropped = 1 - sum(len(u) for u, _ in batches) / (simulations // 2 * 2)
    failing = (
        f"{dropped:.0%} of simulations from the learned prior are NaN or infinite. "
        "Give bounds that keep the parameters where the simulator works."
    )
    if min(len(u) for u, _ in batches) < 25:
        nothing = np.empty((0, state.features.shape[1]))
        unknown = np.full((len(LEVELS), state.start.shape[1]), np.nan)
        return Check(1.0, math.nan, drift, 1.0, dropped, [failing], unknown, nothing)

    u, features = (np.concatenate(part) for part in zip(*batches, strict=True))
    scaled = state.scaler(features)
    accuracies, tested = [], 0
    for half, (_, simulated) in zip(halves[::-1], batches, strict=True):
        size = min(len(half), len(simulated))
        samples = state.scaler(state.features[half[:size]]), state.scaler(simulated[:size])
        accuracies.append(classifier_accuracy(*samples, int(rng.integers(2**31))))
        tested += 2 * size
    c2st = float(np.mean(accuracies))
    units = rng.permutation(n)[:MOST_UNITS_TESTED]
    strays = stray_share(state.scaler(state.features[units]), scaled)
    calibration = _calibration(state, u, scaled, rng)
    coverage = calibration[list(LEVELS).index(0.9)]

    problems = [failing] if dropped > DROPPED_LIMIT else []
    # With few units, the limits widen to what chance alone can give.
    if c2st > max(C2ST_LIMIT, 0.5 + 1.6 / math.sqrt(tested)):
        problems.append(
            "Simulations from the learned prior do not look like the data. Try more rounds, a "
            "wider starting prior, or posterior='mixture' with more simulations; with inputs, "
            "try pairing='same'. If none helps, the simulator cannot produce these data: "
            "sbeb.plots.predictive shows which features differ."
        )
    if strays > max(STRAY_LIMIT, 2.5 / len(units)):
        problems.append(
            f"{strays:.0%} of the units are unlike any simulation, so their posteriors are "
            "guesses. Look for outliers in the data, or start from a wider prior."
        )
    if coverage.min() < LOWEST_COVERAGE:
        problems.append(
            f"90% intervals of parameter {coverage.argmin()} cover only {coverage.min():.0%}. "
            "Use more simulations, or a richer posterior ('mixture' or 'flow')."
        )
    if drift > DRIFT_LIMIT:
        problems.append(
            "The prior is still moving. Use more rounds; if it keeps wandering, use more "
            "simulations, or fix a parameter that the data do not identify."
        )
    return Check(
        c2st, float(coverage.mean()), drift, strays, dropped, problems, calibration, features
    )


def _simulate(state: FitState, pool: Array, count: int, rng: Rng) -> tuple[Array, Array]:
    """Valid pairs (u, features) from the averaged posteriors of the units in `pool`."""
    units = np.resize(rng.permutation(pool), count)
    u = state.network.sample_units(units, state.prepared, rng)
    if state.settings.pairing == "independent":
        units = np.resize(rng.permutation(pool), count)
    features = state.model.simulate(u, units, rng)
    valid = np.isfinite(features).all(axis=1)
    return u[valid], features[valid]


def _calibration(state: FitState, u: Array, scaled: Array, rng: Rng) -> Array:
    """The truth is in a central interval of level c when its rank r has |2r - 1| <= c."""
    below = (state.network.sample(POSTERIOR_DRAWS, scaled, rng) < u).sum(0)
    ranks = (below + rng.random(u.shape)) / (POSTERIOR_DRAWS + 1)
    return np.asarray((np.abs(2 * ranks - 1) <= LEVELS[:, None, None]).mean(1))


def _drift(state: FitState) -> float:
    """max_j of |change in mean| / SD and |change in log SD|. A fixed prior has none."""
    last = len(state.records) - 1
    earlier = last - math.ceil(last / 4)
    means, sds = state.prior_means, state.prior_sds
    moves = [(means[last] - means[earlier]) / sds[last], np.log(sds[last] / sds[earlier])]
    return float(np.abs(moves).max())
