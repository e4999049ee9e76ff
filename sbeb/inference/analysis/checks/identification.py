"""Is there a direction that the data do not identify?

Little information does not settle that, since weak but identified problems have little too. So the
means and effects are moved far along the direction with the least, while the other directions are
adjusted to undo what that does to the simulations. If a study of this size could then not tell the
two populations apart, the data do not identify that direction.

Below, b are the L means and effects, each in the larger of its parameter's starting and fitted SD.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.analysis.checks.misfit import of_repeats
from sbeb.inference.encoders.rows.posteriors import Search
from sbeb.inference.fitting.checkpoint import NO_JOURNAL
from sbeb.inference.fitting.likelihood import Evaluation, Likelihoods
from sbeb.inference.fitting.row_calibration import affordable
from sbeb.inference.fitting.row_learner import simulated_table
from sbeb.inference.fitting.state import FitState
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.structure import evenly

MOVE, STRIDES, ADJUSTMENTS = 3.0, 3, 4  # the move is in b
PLAINLY_IDENTIFIED = 0.12  # one unit's information on b, in any direction
TOLD_APART = 7.0  # chi squared
TOLD_BY_A_STATISTIC = 5.0  # standard errors, for the best of many
NAMED_SHARE = 0.3


@dataclass(frozen=True)
class _Probe:
    """The same units and random numbers, under populations whose b are moved."""

    state: FitState
    estimate: PopulationEstimate
    coefficients: tuple[Array, Array]  # the term and the parameter of each of b; 0 is the mean
    coordinates: Array  # (L,) of the estimate, which move b and nothing else
    to_b: Array  # (L, L) from those coordinates
    sds: Array  # (d,)
    units: Array  # (B,)
    u: Array  # (B, d)
    seed: int

    @classmethod
    def of(cls, state: FitState, estimate: PopulationEstimate, count: int, rng: Rng) -> Self:
        normal, acts = estimate.normal, state.job.structure.acts
        terms, parameters = np.nonzero(np.vstack([np.ones(acts.shape[1], bool), acts]))
        sds = np.maximum(state.job.start.std(0), np.sqrt(normal.variances))
        common, means, _, _ = normal.split(np.arange(normal.size))
        coordinates = np.r_[common, means[0]]
        to_b = (normal.coefficient_slopes() / sds)[coordinates][:, terms, parameters].T
        count = affordable(state.job, count) // 2 if state.rows else count
        units = evenly(state.posteriors.units, count, rng)
        u = state.draw_population(state.model.design[units], rng, units)
        seed = int(rng.integers(2**63))
        return cls(state, estimate, (terms, parameters), coordinates, to_b, sds, units, u, seed)

    def moved(self, b: Array) -> Array:
        changes = np.zeros((1 + self.state.model.design.shape[1], len(self.sds)))
        changes[self.coefficients] = b
        design = np.c_[np.ones(len(self.u)), self.state.model.design[self.units]]
        return np.asarray(self.u + design @ changes * self.sds)

    def scores(self, b: Array) -> Array:
        """(B, L): the fit's score in b, of the simulations that did not fail."""
        state, normal, rng = self.state, self.estimate.normal, np.random.default_rng(self.seed)
        design = state.model.design[self.units]
        if state.rows is None:
            features = state.model.simulate(self.moved(b), self.units, rng)
            valid = np.isfinite(features).all(1)
        else:
            table, valid = simulated_table(state.job, self.moved(b), self.units, NO_JOURNAL, rng)
        if valid.mean() < 0.5:
            raise ArithmeticError
        if state.rows is None:
            centres = state.posteriors.centres(features[valid])[:, None]
            t = normal.scores(np.ones((len(centres), 1)), centres, design[valid])
        else:
            units = Likelihoods.of(state.rows, table.subset(np.flatnonzero(valid)), design[valid])
            t = Evaluation.of(units, normal, Search(is_rough=True)).scores
        return np.asarray(t[:, self.coordinates] @ np.linalg.inv(self.to_b))

    def ridge(self, direction: Array, t: Array) -> Array | None:
        """A b far along `direction` whose scores have the mean that they have at 0, `t`."""
        information = np.atleast_2d(np.cov(t.T))
        limit = TOLD_APART * (1 / len(self.state.posteriors.units) + 2 / len(t))
        inverse, b = np.linalg.pinv(information, hermitian=True), 0 * direction
        for _ in range(STRIDES):
            others = np.linalg.svd(direction[None])[2][1:].T
            stiffness = others.T @ information @ others + limit * np.eye(len(b) - 1)
            before, b, last = b, b + MOVE / STRIDES * direction, np.inf
            for attempt in range(ADJUSTMENTS + 1):
                gap = self.scores(b).mean(0) - t.mean(0)
                if (distance := gap @ inverse @ gap) < limit:
                    break
                if distance > 0.8 * last or attempt == ADJUSTMENTS or len(b) == 1:
                    return None
                b, last = b - others @ np.linalg.solve(stiffness, others.T @ gap), distance
            direction = (b - before) / np.linalg.norm(b - before)  # a ridge may curve
        return b


def unidentified(
    state: FitState, estimate: PopulationEstimate, simulations: int, rng: Rng
) -> tuple[list[tuple[str, str]], list[str]]:
    """The terms, and a message."""
    if len(state.records) == 1:
        return [], []
    probe = _Probe.of(state, estimate, simulations, rng)
    own = estimate.covariance[np.ix_(probe.coordinates, probe.coordinates)]
    variances, axes = np.linalg.eigh(probe.to_b @ own @ probe.to_b.T)
    if len(state.posteriors.units) * variances[-1] * PLAINLY_IDENTIFIED < 1:
        return [], []
    t = probe.scores(0 * variances)
    for direction in (axes[:, -1], -axes[:, -1]):
        try:
            with np.errstate(all="ignore"):
                b = probe.ridge(direction, t)
                if b is not None:
                    return _described(probe, b, rng)
        except (ValueError, ArithmeticError):  # so far out, the simulator may not work
            continue
    return [], []


def _described(probe: _Probe, b: Array, rng: Rng) -> tuple[list[tuple[str, str]], list[str]]:
    state, covariates = probe.state, probe.state.model.covariates
    terms, labels, names, moves = ["mean", *covariates.terms], [], [], []
    for place in np.argsort(-np.abs(b))[: (np.abs(b) >= NAMED_SHARE * np.abs(b).max()).sum()]:
        term, j = (int(own[place]) for own in probe.coefficients)
        labels.append((state.model.names[j], terms[term]))
        names.append(f"{terms[term]} of " * bool(term) + f"'{labels[-1][0]}'")
        moves.append(f"{b[place] * probe.sds[j] / np.r_[1, covariates.scale][term]:+.3g}")
    subject = f"{', '.join(names)} {'are' if names[1:] else 'is'}"
    moved = f"moved by {', '.join(moves)}, {'they make' if names[1:] else 'it makes'}"
    telling = _telling_statistic(probe, b, rng) if state.model.data.is_whole else ""
    reader = "the summary" if state.model.is_summarised else "the fit's features"
    if telling:
        return labels, [
            f"{subject} lost by {reader}: {moved} no difference there, but a clear one to "
            f"{telling}. Add that to a summary, or use sbeb.fit_table with its defaults."
        ]
    if state.model.is_summarised or state.encoder in ("pooled", "local"):
        return labels, [
            f"{subject} not identified by {reader}: {moved} no difference there. The whole data "
            "may say more: try sbeb.fit_table with its defaults."
        ]
    return labels, [
        f"{subject} not identified by the data: {moved} simulations that explain the data as well. "
        "Fix one such parameter inside the simulator, or measure more of each unit."
    ]


def _telling_statistic(probe: _Probe, b: Array, rng: Rng) -> str:
    """The name of one by which a study of this size would see the move, if there is any."""
    some = replace(probe, units=probe.units[:1000], u=probe.u[:1000])
    found, n = {}, len(probe.state.posteriors.units)
    for statistic in of_repeats(
        probe.state, np.stack([some.u, some.moved(b)]), some.units, {}, rng
    ):
        signs = np.sign(np.diff(statistic.values[1:], axis=0)[0])
        signs = signs[~np.isnan(signs)]
        if len(signs) and signs.any():
            found[statistic.title] = abs(signs.mean()) * np.sqrt(
                min(n, len(signs)) / (signs**2).mean()
            )
    best = max(found, key=found.__getitem__, default="")
    return best if best and found[best] > TOLD_BY_A_STATISTIC else ""
