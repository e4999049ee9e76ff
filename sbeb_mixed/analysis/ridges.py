"""Which terms do the data not identify?

Little information in the fit does not settle that. A weak direction has little, and a ridge can
seem to have as much, from the network's own error. So it is tried afresh: each simulated unit comes
from a population that is shaken a little, and the fit's scores are regressed on the shaking. A
direction that the scores never follow is a ridge, whatever the network.

Shapes: P coordinates of the population, as in `NormalMixture`, of which L move means and effects.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.population.normals import NormalMixture, cholesky
from sbeb_mixed.population.structure import evenly
from sbeb_mixed.state import FitState

SHAKING = 0.5  # in the standard errors of one unit, or in natural SDs where those are less
NOTICED = 12.0  # chi squared, with one degree of freedom
LEAK = 0.005  # of the strongest direction's information: what a ridge seems to have, if it bends
# The test is made only where the fit's own errors allow for a ridge: where the other coordinates
# multiply one's variance by this, or a unit holds under this information over a natural SD squared.
VARIANCE_INFLATION = 12.0
FAINT = 0.002
MOST_SCORED_UNITS = 500
FAR_SCORE = 3.0  # times the usual distance
FIRST_SIMULATIONS = 500
SIMULATIONS_A_UNIT = 100  # enough to notice a direction of which the whole study says a little
SIMULATIONS = (8000, 40_000)


class Ridges(NamedTuple):
    terms: list[int]  # places in the population table
    inert: list[int]  # the parameters that make no difference, even with all else held
    move: Array = np.zeros(0)  # (1 + q, d) of the means and effects, along the flattest direction


@dataclass(frozen=True)
class _Shaker:
    normal: NormalMixture  # wider than the fit's, since a variance near 0 is always hard to see
    basis: Array  # (P, P): x, of signs, shakes it by theta = basis x
    alone: Array  # (d, P): the x that moves just one parameter's mean, by SHAKING natural SDs

    @classmethod
    def of(cls, state: FitState) -> Self:
        fitted = state.estimate.normal
        structure = fitted.structure
        sds = _natural_sds(state)
        terms, parameters = np.c_[structure.common, [0 * structure.varying, structure.varying]]
        slopes = fitted.coefficient_slopes()[:, terms, parameters] / sds[parameters]
        of_a_unit = len(state.population.units) * slopes.T @ state.estimate.covariance @ slopes
        variances, axes = np.linalg.eigh(of_a_unit)
        factor = sds[parameters, None] * axes * np.sqrt(variances.clip(1e-12, 1))

        added = np.zeros(fitted.factors.shape[1:])
        of_means = factor[len(structure.common[0]) :]
        added[np.ix_(structure.varying, structure.varying)] = of_means @ of_means.T / 2
        covariance = fitted.factors[0] @ fitted.factors[0].T + added * structure.linked
        normal = replace(fitted, factors=cholesky(covariance)[None])

        size = len(terms)  # the means and effects are the first coordinates
        basis = np.eye(normal.size)
        by_theta = normal.coefficient_slopes()[:size, terms, parameters]
        basis[:size, :size] = np.linalg.solve(by_theta.T, factor)
        moves = sds[:, None] * (parameters == np.arange(len(sds))[:, None]) * (terms == 0)
        alone = np.pad(np.linalg.solve(factor, moves.T).T, [(0, 0), (0, normal.size - size)])
        return cls(normal, SHAKING * basis, alone)


def _natural_sds(state: FitState) -> Array:
    """(d,): the starting prior's, or the population's where that is wider."""
    return np.asarray(np.maximum(state.spec.start.std(0), np.sqrt(state.estimate.normal.variances)))


def find_ridges(state: FitState, rng: Rng) -> Ridges:
    if not _is_doubtful(state, rng):
        return Ridges([], [])
    ridges = _ridges_at(state, rng)
    flat = [j for j in ridges.inert if state.shared[j]]
    if not flat:
        return ridges
    # The fit may have slid along a ridge to its end, as where a noise is next to nil. The terms
    # that slid with it show only further back, on the other side of its start.
    normal = state.estimate.normal
    means = normal.means.copy()
    start = state.spec.start[:, flat]
    side = np.sign(start.mean(0) - means[0, flat])
    means[:, flat] = start.mean(0) + side * start.std(0) / 2
    estimate = replace(state.estimate, normal=replace(normal, means=means))
    population = replace(state.population, assessment=estimate)
    earlier = _ridges_at(replace(state, population=population), rng)
    return ridges._replace(terms=sorted({*ridges.terms, *earlier.terms}))


def _ridges_at(state: FitState, rng: Rng) -> Ridges:
    shaker = _Shaker.of(state)
    information = _information_unless_all_is_noticed(state, shaker, rng)
    if information is None:
        return Ridges([], [])
    values, axes = np.linalg.eigh(information)
    flat = _flat_count(values)
    terms = state.terms(replace(state.estimate, normal=shaker.normal))
    slopes = np.array([term.gradient for term in terms]) @ shaker.basis @ axes
    along = (slopes[:, :flat] ** 2).sum(1)
    error = (slopes[:, flat:] ** 2 / values[flat:]).sum(1)
    alone = np.einsum("jp,pq,jq->j", shaker.alone, information, shaker.alone)
    return Ridges(
        np.flatnonzero(along > _noise_limit(flat) * error).tolist(),
        np.flatnonzero(alone < NOTICED).tolist(),
        np.tensordot(shaker.basis @ axes[:, 0], shaker.normal.coefficient_slopes(), 1),
    )


def _is_doubtful(state: FitState, rng: Rng) -> bool:
    """By the fit's errors, and by the units' scores, since the Hessian along a ridge is noise."""
    estimate = state.estimate
    units = state.population.units
    errors = np.array([term.se for term in state.means]) / _natural_sds(state)
    if errors.max() ** 2 > min(1, 1 / (len(units) * FAINT)):
        return True
    claimed = np.linalg.pinv(len(units) * estimate.covariance, hermitian=True)
    some = np.sort(rng.permutation(units)[:MOST_SCORED_UNITS])
    scores = state.engine.fitted(some).scores(estimate.normal)
    # What the fit claims counts for as many units as there are coordinates.
    seen = scores.T @ scores + len(claimed) * claimed
    inflations = [np.diag(own) * np.diag(np.linalg.pinv(own)) for own in (claimed, seen)]
    return bool(np.max(inflations) > VARIANCE_INFLATION)


def _information_unless_all_is_noticed(state: FitState, shaker: _Shaker, rng: Rng) -> Array | None:
    """(P, P): what the simulations say of x. They are doubled, so only a ridge needs them all."""
    normal = shaker.normal
    size = normal.size
    fewest = max(FIRST_SIMULATIONS, 20 * size)
    wanted = np.clip(SIMULATIONS_A_UNIT * len(state.population.units), *SIMULATIONS)
    most = max(state.engine.affordable(int(wanted)), fewest)
    shaken = np.zeros((0, size))
    scores = np.zeros((0, size))
    spent = 0
    while spent < most:
        count = max(spent, fewest)
        if spent + 1.5 * count > most:  # a small last batch could fail by chance
            count = most - spent
        spent += count
        units = evenly(state.population.units, count, rng)
        # Signs, since a normal's far draws would leave a ridge that bends.
        x = rng.choice([-1.0, 1.0], (count, size))
        errors = x @ shaker.basis.T
        u = normal.sample(state.model.design[units], rng, errors)
        shared = normal.structure.shared
        u[:, shared] = replace(state.estimate, normal=normal).shared_values(errors)
        batch = state.engine.simulate(u, units, rng)
        if len(batch.kept) < count / 2:  # nothing can be told
            return None
        shaken = np.vstack([shaken, x[batch.kept]])
        scores = np.vstack([scores, batch.scores(normal)])
        information = len(scores) * _information_on(shaken, _drawn_in(scores))
        if not _flat_count(np.linalg.eigvalsh(information)):
            return None
    return information


def _noise_limit(count: Array | int) -> Array:
    """For the largest of so many chi squares that are only noise."""
    return np.asarray(NOTICED + 4 * (count - 1))


def _flat_count(values: Array) -> int:
    """Of rising eigenvalues."""
    is_flat = values < _noise_limit(1 + np.arange(len(values))) + LEAK * values[-1]
    return int(np.argmin(np.r_[is_flat, False]))


def _drawn_in(scores: Array) -> Array:
    """A few wild units would hide what the rest say. Each keeps its direction."""
    t = scores - np.median(scores, axis=0)
    for _ in range(3):
        t = t / (t.std(0) + 1e-300)
        precision = np.linalg.pinv(t.T @ t / len(t), hermitian=True)
        distances = np.sqrt(((t @ precision) * t).sum(1).clip(0))
        limit = FAR_SCORE * np.quantile(distances, 0.9) + 1e-300
        t = t / np.maximum(distances / limit, 1)[:, None]
    return np.asarray(t)


def _information_on(shaking: Array, scores: Array) -> Array:
    """(P, P): what a unit's scores (B, P) say of the shaking (B, P), by their regression on it."""
    x = shaking - shaking.mean(0)
    t = scores - scores.mean(0)
    slopes = np.linalg.lstsq(x, t)[0]
    noise = np.atleast_2d(np.cov((t - x @ slopes).T))
    return np.asarray(slopes @ np.linalg.pinv(noise, hermitian=True) @ slopes.T)
