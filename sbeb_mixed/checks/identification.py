"""Is there a direction that the data do not identify, or that only the fit has lost?"""

from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.notes import listed
from sbeb_mixed.analysis.ridges import find_ridges
from sbeb_mixed.analysis.separation import separations
from sbeb_mixed.checks.likelihood_test import faults_of_likelihood
from sbeb_mixed.checks.misfit import of_repeats
from sbeb_mixed.checks.settling import sharpest_estimate
from sbeb_mixed.checks.stopping_values import rows_end_at_a_value
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.population.structure import evenly
from sbeb_mixed.state import MOST_NAMED, FitState

TOLD_BY_A_STATISTIC = 5.0  # in standard errors
RUNS_FOR_A_STATISTIC = 1000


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
    sharpest = replace(trial.state.population, assessment=trial.result(sharpest_estimate))
    state = replace(trial.state, population=sharpest)
    ridges = find_ridges(state, rng)
    withheld = [place for own in state.withheld if own.is_unbounded for place in own.terms]
    places = sorted({*ridges.terms, *withheld})
    if not places:
        return []
    telling = ""
    if ridges.terms and state.model.data.is_whole:
        telling = _telling_statistic(state, ridges.move, rng)
    return [_described(state, state.labels(places), telling)]


def _telling_statistic(state: FitState, move: Array, rng: Rng) -> str:
    """The name of one by which a study of this size would see the `move` (1 + q, d), if any."""
    units = evenly(state.population.units, RUNS_FOR_A_STATISTIC, rng)
    design = state.model.design[units]
    shifts = move[0] + design @ move[1:]
    typical = state.estimate.normal.at(np.zeros(shifts.shape), design)
    u = np.stack([typical - shifts, typical + shifts])
    found = {"": TOLD_BY_A_STATISTIC}
    for statistic in of_repeats(state, u, units, {}, rng):
        _, behind, ahead = statistic.values
        signs = np.sign(ahead - behind)
        signs = signs[~np.isnan(signs)]
        if signs.any():
            count = min(len(state.population.units), len(signs))
            found[statistic.title] = abs(signs.mean()) * np.sqrt(count / (signs**2).mean())
    return max(found, key=found.__getitem__)


def _described(state: FitState, labels: list[tuple[str, str]], telling: str) -> Finding:
    names = [f"'{name}'" if term == "mean" else f"{term} of '{name}'" for name, term in labels]
    if len(names) > 1:
        subject = f"{listed(names, MOST_NAMED)} are"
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
            f"{subject} not identified by the data: for a typical unit, {change}. See that the "
            "simulator uses it as you meant. Then fix one such parameter there, or measure more of "
            "each unit."
        )
    return Finding("computation", message, labels)
