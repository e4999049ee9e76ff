"""Do the network's intervals hold the parameters of fresh simulations?"""

from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.inference.fitting.checkpoint import NO_JOURNAL
from sbeb.inference.likelihood.learner import simulated_table
from sbeb.inference.likelihood.marginal import Likelihoods
from sbeb.inference.likelihood.score_calibration import affordable
from sbeb.inference.likelihood.unit_posteriors import UnitPosteriors
from sbeb.inference.state import FitState

LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
NINETY = list(LEVELS).index(0.9)
POSTERIOR_DRAWS = 400
LOWEST_COVERAGE = 0.8


def coverage_by_level(state: FitState, pairs: Simulations, rng: Rng) -> Array:
    """(levels, d). The truth is in a central interval of level c if its rank has |2r - 1| <= c."""
    q, u = state.posteriors, pairs.u
    if state.rows is None:
        draws = q.network.sample(POSTERIOR_DRAWS, q.scaler(pairs.features), rng)
    else:
        u, draws = _under_the_row_model(state, pairs, rng)
    ranks = ((draws < u).sum(0) + rng.random(u.shape)) / (POSTERIOR_DRAWS + 1)
    return np.asarray((np.abs(2 * ranks - 1) <= LEVELS[:, None, None]).mean(1))


def _under_the_row_model(state: FitState, pairs: Simulations, rng: Rng) -> tuple[Array, Array]:
    """Parameters (B, d), and posterior draws given rows that are simulated from them.

    A shared parameter is taken to vary by its working SD, as it does in `pairs`.
    """
    assert state.rows is not None
    assert state.density is not None
    job, some = state.job, rng.permutation(len(pairs.u))[: affordable(state.job, len(pairs.u)) // 2]
    table, valid = simulated_table(job, pairs.u[some], pairs.units[some], NO_JOURNAL, rng)
    some, table = some[valid], table.subset(np.flatnonzero(valid))
    structure = replace(job.structure, shared=np.zeros_like(state.shared))
    density = replace(state.density, structure=structure)
    units = Likelihoods.of(state.rows, table, state.model.design[pairs.units[some]])
    found = UnitPosteriors.of(units, density, None)
    return pairs.u[some], found.sample(np.zeros((POSTERIOR_DRAWS, 0)), rng)


def overconfident(state: FitState, by_level: Array) -> tuple[list[tuple[str, str]], list[str]]:
    """The terms of the parameters whose intervals cover too seldom, and a message."""
    coverage, names = by_level[NINETY], state.model.names
    low = [j for j in np.argsort(coverage) if coverage[j] < LOWEST_COVERAGE]
    if not low:
        return [], []
    terms = [
        t for t in state.terms() if t.parameter in low or (t.kind == "corr" and t.other in low)
    ]
    told = ", ".join(f"of '{names[j]}' cover only {coverage[j]:.0%}" for j in low)
    remedy = "a richer posterior ('mixture' or 'flow')" if state.rows is None else "more rounds"
    return list(map(state.label, terms)), [
        f"On simulated units, 90% intervals {told}. Do not trust their means, SDs or correlations. "
        f"Use more simulations, or {remedy}."
    ]
