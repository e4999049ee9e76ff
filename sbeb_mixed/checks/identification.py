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
from sbeb_mixed.analysis.ridges import information_on, natural_sds
from sbeb_mixed.analysis.separation import separations
from sbeb_mixed.checks.likelihood_test import faults_of_likelihood
from sbeb_mixed.checks.misfit import of_repeats
from sbeb_mixed.checks.settling import sharpest_estimate
from sbeb_mixed.checks.stopping_values import rows_end_at_a_value
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.structure import evenly
from sbeb_mixed.state import FitState

# A unit's share of the information, in the weakest direction. The fit's own figure for a ridge can
# be above the second, so the first is well beyond that.
PLAINLY_IDENTIFIED = 0.25
WEAK = 0.06
SHAKING = 0.5  # in SDs: the population's, and in that direction the starting prior's if it is wider
NOTICED = 12.0  # chi squared, with one degree of freedom
MOST_MULTIPLE = 20  # of the check's `simulations`
LEAST_STUDY_INFORMATION = 0.5  # over those SDs squared
LARGE_ERROR = 0.25  # in those SDs
TOLD_BY_A_STATISTIC = 5.0  # in standard errors
RUNS_FOR_A_STATISTIC = 1000
NAMED_SHARE = 0.3


@dataclass(frozen=True)
class _Coefficients:
    """The L means and effects of a population."""

    normal: NormalMixture
    coordinates: Array  # (L,) those of the population's that move them, and nothing else
    slopes: Array  # (L, 1 + q, d) of each mean (term 0) and effect, by those coordinates

    @classmethod
    def of(cls, normal: NormalMixture) -> Self:
        places = normal.split(np.arange(normal.size))
        coordinates = np.r_[places.common, places.means[0]]
        return cls(normal, coordinates, normal.coefficient_slopes()[coordinates])

    def typical_units(self, moves: Array, design: Array) -> Array:
        """(B, d): the mean for each row of `design`, in a population moved by `moves` (B, L)."""
        changes = np.tensordot(moves, self.slopes, 1)
        shifts = changes[:, 0] + np.einsum("bt,btj->bj", design, changes[:, 1:])
        return np.asarray(self.normal.at(0 * shifts, design) + shifts)


@check(order=30)
def unidentified(trial: Trial, rng: Rng) -> list[Finding]:
    """A group whose data are all extreme is the plainer cause, so it is looked for first."""
    found = separations(trial.state)
    if found:
        return [Finding("computation", own.message, own.terms) for own in found]
    if not trial.state.population.is_learned:
        return []
    # A likelihood that is faulty, or is of other data, says nothing of what these identify.
    faults = trial.result(faults_of_likelihood)
    endings = trial.result(rows_end_at_a_value)
    if faults or endings:
        return []
    state = trial.state
    own = [each for each in state.withheld if each.is_unbounded]
    return _ridge(trial, rng) or [
        Finding("computation", state.message(each), state.labels(each.terms)) for each in own
    ]


def _ridge(trial: Trial, rng: Rng) -> list[Finding]:
    state = trial.state
    estimate = trial.result(sharpest_estimate)
    own = _Coefficients.of(estimate.normal)
    variances, axes = np.linalg.eigh(estimate.covariance[np.ix_(own.coordinates, own.coordinates)])
    share = 1 / (len(state.population.units) * variances[-1])
    if share > PLAINLY_IDENTIFIED:
        return []
    sds = natural_sds(state)
    weakest = np.tensordot(axes[:, -1], own.slopes, 1) / sds
    error = np.sqrt(variances[-1]) * np.abs(weakest).max()  # the most that it gives a term, in SDs
    axes[:, -1] /= np.linalg.norm(weakest)

    # Varied designs each add their own view of a weak direction. With one design, what little the
    # fit knows there is mostly the assumed shape of the population, so the bar is higher.
    inputs, _ = state.model.data.described_inputs()
    is_doubtful = np.allclose(inputs, inputs[0]) and error > LARGE_ERROR and share < WEAK
    ridge = _unnoticed(trial, own, axes, WEAK if is_doubtful else 0.0, rng)
    if ridge is None:
        return []
    move = axes @ ridge / np.linalg.norm(ridge)
    telling = _telling_statistic(state, own, move, rng) if state.model.data.is_whole else ""
    return [_described(state, np.tensordot(move, own.slopes, 1) / sds, telling)]


def _unnoticed(
    trial: Trial, own: _Coefficients, axes: Array, least: float, rng: Rng
) -> Array | None:
    """The last of the `axes` (L, L), with the others set to undo it as far as they can: (L,). It is
    None if a unit holds information on that, beyond doubt and above `least`.

    The simulations are doubled until that shows, so only a ridge needs them all.
    """
    state = trial.state
    # Enough, if it can be, to notice a direction of which the whole study says a little.
    enough = NOTICED / LEAST_STUDY_INFORMATION / SHAKING**2 * len(state.population.units)
    enough = np.clip(enough, 2 * trial.simulations, MOST_MULTIPLE * trial.simulations)
    fewest = 20 * len(axes)
    most = state.engine.affordable(max(int(enough), fewest))
    shaken = np.zeros((0, len(axes)))
    scores = np.zeros((0, len(axes)))
    spent = 0
    while spent < most:
        count = max(spent, trial.simulations, fewest)
        if spent + 1.5 * count > most:  # a small last batch could fail by chance
            count = most - spent
        spent += count
        units = evenly(state.population.units, count, rng)
        shaking = SHAKING * rng.standard_normal((count, len(axes)))
        u = own.typical_units(shaking @ axes.T, state.model.design[units])
        batch = state.engine.simulate(u, units, rng)
        if len(batch.kept) < count / 2:  # another check says so
            return None
        shaken = np.vstack([shaken, shaking[batch.kept]])
        scores = np.vstack([scores, batch.scores(own.normal)[:, own.coordinates]])
        information = information_on(shaken, scores)
        ridge = np.r_[-np.linalg.lstsq(information[:-1, :-1], information[:-1, -1])[0], 1]
        left = ridge @ information @ ridge / (ridge @ ridge)
        if left > max(least, NOTICED / len(scores) / SHAKING**2):
            return None
    return np.asarray(ridge)


def _telling_statistic(state: FitState, own: _Coefficients, move: Array, rng: Rng) -> str:
    """The name of one by which a study of this size would see the `move` (L,), if there is any."""
    units = evenly(state.population.units, RUNS_FOR_A_STATISTIC, rng)
    moves = np.tile(SHAKING * move, (len(units), 1))
    u = np.stack([own.typical_units(sign * moves, state.model.design[units]) for sign in (-1, 1)])
    found = {"": TOLD_BY_A_STATISTIC}
    for statistic in of_repeats(state, u, units, {}, rng):
        _, behind, ahead = statistic.values
        signs = np.sign(ahead - behind)
        signs = signs[~np.isnan(signs)]
        if signs.any():
            count = min(len(state.population.units), len(signs))
            found[statistic.title] = abs(signs.mean()) * np.sqrt(count / (signs**2).mean())
    return max(found, key=found.__getitem__)


def _described(state: FitState, move: Array, telling: str) -> Finding:
    """`move` (1 + q, d) is the ridge's direction, in SDs."""
    sizes = np.abs(move)
    terms = ["mean", *state.model.covariates.terms]
    places = sorted(np.argwhere(sizes >= NAMED_SHARE * sizes.max()), key=lambda p: -sizes[*p])
    labels = [(state.model.names[j], terms[t]) for t, j in places]
    names = [f"'{name}'" if term == "mean" else f"{term} of '{name}'" for name, term in labels]
    if len(names) > 1:
        subject = f"{', '.join(names)} are"
        change = "a change in one can be hidden by the others"
    else:
        subject = f"{names[0]} is"
        change = "changing it makes next to no difference"
    reader = "the summary" if state.model.is_summarised else "the fit's features"
    if telling and state.engine.has_likelihood:
        message = (
            f"{subject} not told apart by the row model near this estimate, though the data tell "
            f"by {telling}. Use more rounds, and see whether another seed agrees."
        )
    elif telling:
        message = (
            f"{subject} lost by {reader}, though the data tell by {telling}. Add that to a "
            "summary, or use sbeb.fit_table with its defaults."
        )
    elif state.engine.reduces_data:
        message = (
            f"{subject} not identified by {reader}: there, {change}. The whole data may say more: "
            "try sbeb.fit_table with its defaults."
        )
    else:
        message = (
            f"{subject} not identified by the data: for a typical unit, {change}. So the estimate "
            "depends on the starting prior, and its standard error can mislead. See that the "
            "simulator uses it as you meant. Then fix one such parameter there, or measure more of "
            "each unit."
        )
    return Finding("computation", message, labels)
