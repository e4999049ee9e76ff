"""Has a fit arrived? If not, how it is to go on; and in the end, which terms it withholds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.analysis.ridges import find_ridges
from sbeb_mixed.analysis.separation import separations
from sbeb_mixed.fitting.approach import needed_stretches
from sbeb_mixed.fitting.dropped_runs import biased_parameters
from sbeb_mixed.likelihood.engine import LikelihoodEngine
from sbeb_mixed.likelihood.recovery import misplaced_parameters
from sbeb_mixed.population.terms import NEGLIGIBLE_GAP
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState, Withheld

# In the starting prior's SDs. Beyond it, all that the start sets the scale of is too tight.
COVERED_SDS = 4.0
# A start is too narrow if a parameter makes no difference until it is this many times as wide.
TOO_NARROW = 8
WIDER_THAN_THE_UNITS = 1.5
# Of the simulations. A maximum that is further from their mean may be the row model's own error.
TRUSTED_SDS = 1.0
ROUGH = 0.5  # what the row model's error adds to the variance of a unit's posterior, as a share
STEADY_ERRORS = 0.5  # the most that an estimate may scatter over the late rounds
AGREEING_ERRORS = 1.5  # the most that two attempts' estimates may be apart, in standard errors

UNIDENTIFIED = (
    "the data cannot tell, since a change there makes no difference or can be hidden by others. "
    "Fix one such parameter in the simulator, or measure more of each unit. If the starting prior "
    "is very narrow, or `rounds` limits the fit, lift that first. A `summary`, or the network of "
    "`sbeb.fit`, can also miss what the data say: then use `sbeb.fit_table` with no summary."
)
UNBOUNDED = "one group's values are all extreme, so there is no bound on one side."
LOST = (
    "the fit has not reached the data. Start from a prior that is wider or nearer to them, and see "
    "that the simulator can make such data."
)
UNSETTLED = "the population was still moving after twice the rounds. Give more `rounds`."
FAULTY = "the row model failed its test after twice the rounds. Give more `rounds`, or a `summary`."
BIASED = (
    "simulations fail more often at some of its values, and dropping them biases the fit. Have the "
    "simulator return a number for every observed cell, even after an event such as a death. If it "
    "fails only outside some range, give that as `bounds`."
)
DISPUTED = (
    "two fits with twice the rounds disagree there, so the network's own error is too large. That "
    "is common where the noise is tiny, or the data are unlike the simulator's. Give more "
    "`rounds`, and compare two seeds."
)


@dataclass(frozen=True)
class Diagnosis:
    """What fresh simulations show of an attempt."""

    unidentified: list[int]  # places in the population table
    stretches: list[int]  # of each parameter's start, which are 1 unless it is too narrow
    faulty: list[int]  # the parameters that the row model gets wrong
    biased: list[int]  # those that decide whether a run fails

    @classmethod
    def of(cls, state: FitState, rng: Rng) -> Self:
        stretches = np.ones(len(state.shared), int)
        if not state.population.is_learned:
            return cls([], stretches.tolist(), [], [])
        ridges = find_ridges(state, rng)
        spec = state.spec
        if ridges.inert and spec.may_go_on:
            axes = np.diag(spec.start.std(0))[ridges.inert]
            point = state.history.means[-1]
            needed = needed_stretches(spec.model, point, axes, spec.settings.threads, rng)
            stretches[ridges.inert] = np.where(needed >= TOO_NARROW, needed, 1)
        faulty = []
        engine = state.engine
        if isinstance(engine, LikelihoodEngine) and spec.may_go_on:
            faulty = [parameter for fault in engine.faults for parameter in fault.parameters]
            if engine.row_model.score_bias:
                faulty += misplaced_parameters(state, rng)
        biased = biased_parameters(state, rng) if spec.may_go_on else []
        return cls(ridges.terms, stretches.tolist(), faulty, biased)


def is_beyond_start(state: FitState) -> Array:
    """(d,) booleans. A parameter that the data leave without a bound would never stop."""
    start = state.spec.start
    distances = np.abs(state.history.means[-1] - start.mean(0))
    is_beyond = np.maximum(distances, state.history.sds[-1]) > COVERED_SDS * start.std(0)
    unbounded = [parameter for own in separations(state) for parameter, _ in own.terms]
    return np.asarray(is_beyond & ~np.isin(state.model.names, unbounded))


def start_from(state: FitState, stretches: list[int]) -> Array:
    """Its start (B, d), moved to the estimate and stretched to cover the way there."""
    start = state.spec.start
    mean = state.history.means[-1]
    sds = start.std(0)
    wanted = np.maximum(sds * stretches, np.abs(mean - start.mean(0)) / 2)
    wanted = np.maximum(wanted, WIDER_THAN_THE_UNITS * state.history.sds[-1] * ~state.shared)
    return np.asarray(mean + (start - start.mean(0)) * wanted / sds)


def next_attempt(last: FitSpec, attempts: Sequence[FitState], found: Diagnosis) -> FitSpec | None:
    """What to fit next, after the `last` spec gave the last attempt. None if nothing would help."""
    state = attempts[-1]
    start = start_from(state, found.stretches)
    if max(found.stretches) > 1 or is_beyond_start(state).any():
        return replace(last, start=start)
    rounds = [own.spec.settings.rounds for own in attempts]
    if rounds[-1] == rounds[0]:
        if _is_rough(state, found) or _faults(attempts, found):
            settings = last.settings.changed(rounds=2 * rounds[0])
            return replace(last, start=start, settings=settings)
    elif _disputed(attempts, found):
        was_weaker = rounds[-2] < rounds[-1] or is_beyond_start(attempts[-2]).any()
        if was_weaker:  # so it alone may be at fault
            return replace(last, start=start)
    return None


def withheld_of(
    attempts: Sequence[FitState], found: Diagnosis, has_gone_on: bool
) -> tuple[Withheld, ...]:
    """A fit that its user's `rounds` cut short keeps its numbers, and says how it stands."""
    state = attempts[-1]
    everything = list(range(len(state.terms())))
    if has_gone_on and is_beyond_start(state).any():
        return (Withheld(everything, LOST, False),)
    causes = _faults(attempts, found) if has_gone_on else []
    causes.append(Withheld(_unbounded(state), UNBOUNDED, True))
    causes.append(Withheld(found.unidentified, UNIDENTIFIED, True))
    causes.append(Withheld(state.tied_to(_terms_of(state, found.biased)), BIASED, False))
    named: set[int] = set()
    withheld = []
    for own in causes:
        if terms := sorted(set(own.terms) - named):
            withheld.append(own._replace(terms=terms))
        named.update(terms)
    return tuple(withheld)


def _faults(attempts: Sequence[FitState], found: Diagnosis) -> list[Withheld]:
    """A term on a ridge has nowhere to settle."""
    state = attempts[-1]
    are_open = [*found.unidentified, *_unbounded(state)]
    untrained = _at_the_edge(state)
    moving = [
        j
        for j, term in enumerate(state.terms())
        if (not term.converged or untrained[term.parameter]) and j not in are_open
    ]
    causes = [
        (_terms_of(state, found.faulty), FAULTY),
        (moving, UNSETTLED),
        (_disputed(attempts, found), DISPUTED),
    ]
    return [Withheld(state.tied_to(own), cause, False) for own, cause in causes if own]


def _disputed(attempts: Sequence[FitState], found: Diagnosis) -> list[int]:
    """The places of the terms that the last two attempts disagree on, if the last had more effort.

    Each attempt has a network of its own. So this shows the networks' error on the real data, which
    no test on simulations can. With a parameter's mean or SD go all of its terms. If the error is
    large on simulations too, it is in every term, and those that agree do so by chance.
    """
    state = attempts[-1]
    if state.spec.settings.rounds == attempts[0].spec.settings.rounds:
        return []
    are_open = [*found.unidentified, *_unbounded(state)]
    terms = state.terms()
    apart = [
        j
        for j, (ours, theirs) in enumerate(zip(terms, attempts[-2].terms(), strict=True))
        if abs(ours.estimate - theirs.estimate) > AGREEING_ERRORS * ours.se and j not in are_open
    ]
    if apart and _score_bias(state) > ROUGH:
        apart = [j for j in range(len(terms)) if j not in are_open]
    parameters = [terms[j].parameter for j in apart if terms[j].other is None]
    return sorted({*apart, *_terms_of(state, parameters)})


def _terms_of(state: FitState, parameters: list[int]) -> list[int]:
    return [
        j
        for j, term in enumerate(state.terms())
        if term.parameter in parameters or (term.kind == "corr" and term.other in parameters)
    ]


def _unbounded(state: FitState) -> list[int]:
    separated = [term for own in separations(state) for term in own.terms]
    return [j for j, term in enumerate(state.terms()) if state.label(term) in separated]


def _is_rough(state: FitState, found: Diagnosis) -> bool:
    """Whether the row model's error is large, on simulations or on the data."""
    if not state.engine.has_likelihood:
        return False
    return _score_bias(state) > ROUGH or _scatter(state, found) > STEADY_ERRORS


def _score_bias(state: FitState) -> float:
    engine = state.engine
    return engine.row_model.score_bias if isinstance(engine, LikelihoodEngine) else 0.0


def _scatter(state: FitState, found: Diagnosis) -> float:
    """The largest SD of a parameter's mean over the last quarter of the rounds, in standard errors.

    Each round's network errs in its own way on rows that the simulator seldom makes, and the
    maximum moves with it. The last round is left out, since it may have more units.
    """
    history = state.history
    late = history.means[-1 - max(len(history.means) // 4, 2) : -1]
    errors = np.maximum([term.se for term in state.means], NEGLIGIBLE_GAP * history.sds[-1])
    scatters = np.std(late, axis=0, ddof=1) / errors
    terms = state.terms()
    are_open = [terms[j].parameter for j in [*found.unidentified, *_unbounded(state)]]
    return float(np.delete(scatters, are_open).max(initial=0))


def _at_the_edge(state: FitState) -> Array:
    """(d,) booleans: the shared parameters that have left the middle of the simulations."""
    if not isinstance(state.engine, LikelihoodEngine):
        return np.zeros_like(state.shared)
    w = state.engine.row_model.network.standardised(state.estimate.normal.means[0])
    return np.asarray(state.shared & (np.abs(w.numpy()) > TRUSTED_SDS))
