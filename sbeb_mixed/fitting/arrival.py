"""Has a fit arrived? If not, how it is to go on; and in the end, which terms it withholds."""

from dataclasses import replace

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.analysis.ridges import Ridges
from sbeb_mixed.analysis.separation import separations
from sbeb_mixed.likelihood.engine import LikelihoodEngine
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState, Withheld

# In the starting prior's SDs. Beyond it, all that the start sets the scale of is too tight.
COVERED_SDS = 4.0
# For a parameter that makes no difference: twice makes up for a start 1,000 times too narrow.
WIDENING = 32.0
MOST_WIDENING = 1000.0
WIDER_THAN_THE_UNITS = 1.5

UNIDENTIFIED = (
    "the data cannot tell, since a change there makes no difference or can be hidden by others. "
    "Fix one such parameter in the simulator, or measure more of each unit. If the starting prior "
    "is very narrow, or `rounds` or a summary limits the fit, lift that first."
)
UNBOUNDED = "one group's values are all extreme, so there is no bound on one side."
LOST = (
    "the fit has not reached the data. Start from a prior that is wider or nearer to them, and see "
    "that the simulator can make such data."
)
UNSETTLED = "the population was still moving after twice the rounds. Give more `rounds`."
FAULTY = "the row model failed its test after twice the rounds. Give more `rounds`, or a `summary`."


def is_beyond_start(state: FitState) -> Array:
    """(d,) booleans. A parameter that the data leave without a bound would never stop."""
    start = state.spec.start
    distances = np.abs(state.history.means[-1] - start.mean(0))
    is_beyond = np.maximum(distances, state.history.sds[-1]) > COVERED_SDS * start.std(0)
    unbounded = [parameter for own in separations(state) for parameter, _ in own.terms]
    return np.asarray(is_beyond & ~np.isin(state.model.names, unbounded))


def start_from(state: FitState, start: Array, widened: list[int]) -> Array:
    """The draws `start` (B, d), moved to the estimate and stretched to cover the way there."""
    mean = state.history.means[-1]
    sds = start.std(0)
    wanted = np.maximum(sds, np.abs(mean - start.mean(0)) / 2)
    wanted = np.maximum(wanted, WIDER_THAN_THE_UNITS * state.history.sds[-1] * ~state.shared)
    wanted[widened] = np.maximum(wanted, WIDENING * sds)[widened]
    return np.asarray(mean + (start - start.mean(0)) * wanted / sds)


def next_attempt(first: FitSpec, last: FitSpec, state: FitState, ridges: Ridges) -> FitSpec | None:
    """What to fit next, after the `last` spec gave this `state`. None if nothing would help."""
    start = state.spec.start
    may_widen = start.std(0) < MOST_WIDENING * first.start.std(0)
    widened = [j for j in ridges.inert if may_widen[j]]
    if widened or is_beyond_start(state).any():
        return replace(last, start=start_from(state, start, widened))
    rounds = last.settings.rounds
    if rounds == first.settings.rounds and _faults(state, ridges):
        settings = last.settings.changed(rounds=2 * rounds)
        return replace(last, start=start_from(state, start, []), settings=settings)
    return None


def withheld_of(state: FitState, ridges: Ridges, has_gone_on: bool) -> tuple[Withheld, ...]:
    """A fit that its user's `rounds` cut short keeps its numbers, and says how it stands."""
    everything = list(range(len(state.terms())))
    if has_gone_on and is_beyond_start(state).any():
        return (Withheld(everything, LOST, False),)
    labels = state.labels(everything)
    found = _faults(state, ridges) if has_gone_on else []
    separated = [term for own in separations(state) for term in own.terms]
    found.append(Withheld([j for j in everything if labels[j] in separated], UNBOUNDED, True))
    found.append(Withheld(ridges.terms, UNIDENTIFIED, True))
    named: set[int] = set()
    withheld = []
    for own in found:
        if terms := sorted(set(own.terms) - named):
            withheld.append(own._replace(terms=terms))
        named.update(terms)
    return tuple(withheld)


def _faults(state: FitState, ridges: Ridges) -> list[Withheld]:
    """A term on a ridge has nowhere to settle."""
    terms = state.terms()
    faults = state.engine.faults if isinstance(state.engine, LikelihoodEngine) else []
    parameters = {parameter for fault in faults for parameter in fault.parameters}
    faulty = [j for j, term in enumerate(terms) if term.parameter in parameters]
    separated = [term for own in separations(state) for term in own.terms]
    moving = [
        j
        for j, term in enumerate(terms)
        if not (term.converged or j in ridges.terms or state.label(term) in separated)
    ]
    causes = [(faulty, FAULTY), (moving, UNSETTLED)]
    return [Withheld(state.tied_to(own), cause, False) for own, cause in causes if own]
