"""Is there a direction that the data do not identify?

Little information in the fit does not settle that. A weak direction has little, and a ridge can
seem to have as much, from the network's noise or from the assumed shape of the population. So the
weakest direction is tried afresh, on typical units: their means and effects are shaken, and the
fit's score is regressed on the shaking. On a ridge, the other directions can undo all that it does.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.checks.misfit import of_repeats
from sbeb.inference.fitting.checkpoint import NO_JOURNAL
from sbeb.inference.likelihood.importance_sampling import Search
from sbeb.inference.likelihood.learner import simulated_table
from sbeb.inference.likelihood.marginal import Evaluation, Likelihoods
from sbeb.inference.likelihood.score_calibration import affordable
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.structure import evenly
from sbeb.inference.state import FitState

PLAINLY_IDENTIFIED = 0.06  # a unit's share of the information, in the weakest direction
SHAKING = 0.5  # in SDs: the population's, and in that direction the starting prior's if it is wider
UNNOTICED = 5.0  # chi squared, with one degree of freedom
LARGE_ERROR = 0.25  # in those SDs
TOLD_BY_A_STATISTIC, RUNS_FOR_THAT = 5.0, 1000  # the former in standard errors
NAMED_SHARE = 0.3


@dataclass(frozen=True)
class _Coefficients:
    """The L means and effects of a population."""

    normal: NormalMixture
    coordinates: Array  # (L,) those of the population's that move them, and nothing else
    slopes: Array  # (L, 1 + q, d) of each mean (term 0) and effect, by those coordinates

    @classmethod
    def of(cls, normal: NormalMixture) -> Self:
        common, means, _, _ = normal.split(np.arange(normal.size))
        coordinates = np.r_[common, means[0]]
        return cls(normal, coordinates, normal.coefficient_slopes()[coordinates])

    def typical_units(self, moves: Array, design: Array) -> Array:
        """(B, d): the mean for each row of `design`, in a population moved by `moves` (B, L)."""
        changes = np.tensordot(moves, self.slopes, 1)
        shifts = changes[:, 0] + np.einsum("bt,btj->bj", design, changes[:, 1:])
        return np.asarray(self.normal.at(0 * shifts, design) + shifts)


def unidentified(
    state: FitState, estimate: PopulationEstimate, simulations: int, rng: Rng
) -> tuple[list[tuple[str, str]], list[str]]:
    """The terms, and a message."""
    own, n = _Coefficients.of(estimate.normal), len(state.posteriors.units)
    variances, axes = np.linalg.eigh(estimate.covariance[np.ix_(own.coordinates, own.coordinates)])
    if len(state.records) == 1 or n * variances[-1] * PLAINLY_IDENTIFIED < 1:
        return [], []
    sds = np.maximum(state.job.start.std(0), np.sqrt(estimate.normal.variances))
    weakest = np.tensordot(axes[:, -1], own.slopes, 1) / sds
    error = np.sqrt(variances[-1]) * np.abs(weakest).max()  # the most that it gives a term, in SDs
    axes[:, -1] /= np.linalg.norm(weakest)
    count = max(2 * simulations, 20 * len(axes))
    units = evenly(
        state.posteriors.units, affordable(state.job, count) if state.rows else count, rng
    )
    shaking = SHAKING * rng.standard_normal((len(units), len(axes)))
    u = own.typical_units(shaking @ axes.T, state.model.design[units])
    valid, t = _scores(state, estimate.normal, u, units, rng)
    if valid.mean() < 0.5:  # the check says so elsewhere
        return [], []
    x, t = (a - a.mean(0) for a in (shaking[valid], t[:, own.coordinates]))
    slopes = np.linalg.lstsq(x, t)[0]
    noise = np.atleast_2d(np.cov((t - x @ slopes).T))
    information = slopes @ np.linalg.pinv(noise, hermitian=True) @ slopes.T
    # The weakest direction, with the others set to undo it as far as they can.
    ridge = np.r_[-np.linalg.lstsq(information[:-1, :-1], information[:-1, -1])[0], 1]
    left = ridge @ information @ ridge / (ridge @ ridge)
    # Varied designs each add their own view of a weak direction. With one design, what little the
    # fit knows there is mostly the assumed shape of the population, so the bar is higher.
    inputs = state.model.data.described_inputs()[0]
    is_open = np.allclose(inputs, inputs[0]) and error > LARGE_ERROR
    if left > max(UNNOTICED / len(x) / SHAKING**2, PLAINLY_IDENTIFIED * is_open):
        return [], []
    move = axes @ ridge / np.linalg.norm(ridge)
    telling = _telling_statistic(state, own, move, rng) if state.model.data.is_whole else ""
    return _described(state, np.tensordot(move, own.slopes, 1) / sds, telling)


def _scores(
    state: FitState, normal: NormalMixture, u: Array, units: Array, rng: Rng
) -> tuple[Array, Array]:
    """Which runs at u (B, d) did not fail, and the fit's score of each of those."""
    design = state.model.design[units]
    if state.rows is None:
        features = state.model.simulate(u, units, rng)
        valid = np.asarray(np.isfinite(features).all(1))
    else:
        table, valid = simulated_table(state.job, u, units, NO_JOURNAL, rng)
    if not valid.any():
        return valid, np.zeros((0, normal.size))
    if state.rows is None:
        centres = state.posteriors.centres(features[valid])[:, None]
        return valid, normal.scores(np.ones((len(centres), 1)), centres, design[valid])
    found = Likelihoods.of(state.rows, table.subset(np.flatnonzero(valid)), design[valid])
    return valid, Evaluation.of(found, normal, Search(is_rough=True)).scores


def _telling_statistic(state: FitState, own: _Coefficients, move: Array, rng: Rng) -> str:
    """The name of one by which a study of this size would see the `move` (L,), if there is any."""
    units = evenly(state.posteriors.units, RUNS_FOR_THAT, rng)
    moves, design = np.tile(SHAKING * move, (len(units), 1)), state.model.design[units]
    u = np.stack([own.typical_units(sign * moves, design) for sign in (-1, 1)])
    found = {"": TOLD_BY_A_STATISTIC}
    for statistic in of_repeats(state, u, units, {}, rng):
        signs = np.sign(statistic.values[2] - statistic.values[1])
        if (signs := signs[~np.isnan(signs)]).any():
            count = min(len(state.posteriors.units), len(signs))
            found[statistic.title] = abs(signs.mean()) * np.sqrt(count / (signs**2).mean())
    return max(found, key=found.__getitem__)


def _described(
    state: FitState, move: Array, telling: str
) -> tuple[list[tuple[str, str]], list[str]]:
    """`move` (1 + q, d) is the ridge's direction, in SDs."""
    sizes, terms = np.abs(move), ["mean", *state.model.covariates.terms]
    places = sorted(np.argwhere(sizes >= NAMED_SHARE * sizes.max()), key=lambda p: -sizes[*p])
    labels = [(state.model.names[j], terms[t]) for t, j in places]
    names = [f"{term} of " * (term != "mean") + f"'{name}'" for name, term in labels]
    subject = f"{', '.join(names)} {'are' if names[1:] else 'is'}"
    change = "a change in one can be hidden by the others"
    change = change if names[1:] else "changing it makes next to no difference"
    reader = "the summary" if state.model.is_summarised else "the fit's features"
    if telling:
        return labels, [
            f"{subject} lost by {reader}, though the data tell by {telling}. Add that to a "
            "summary, or use sbeb.fit_table with its defaults."
        ]
    if state.model.is_summarised or state.encoder in ("pooled", "local"):
        return labels, [
            f"{subject} not identified by {reader}: there, {change}. The whole data may say more: "
            "try sbeb.fit_table with its defaults."
        ]
    return labels, [
        f"{subject} not identified by the data: for a typical unit, {change}. So the estimate "
        "depends on the starting prior, and its standard error can mislead. See that the simulator "
        "uses it as you meant. Then fix one such parameter there, or measure more of each unit."
    ]
