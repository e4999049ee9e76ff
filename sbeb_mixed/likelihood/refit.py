"""Goes on from a finished fit's population with the row model, whatever that fit was made with."""

from collections import deque
from typing import Any

import numpy as np

from sbeb.errors import FitError
from sbeb.model.randomness import seeded_globals
from sbeb.model.settings import Settings
from sbeb_mixed.journal import NO_JOURNAL
from sbeb_mixed.likelihood.engine import LikelihoodEngine
from sbeb_mixed.likelihood.loop import rounds_of_likelihood
from sbeb_mixed.likelihood.shape import UnlearnableError
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.model.model import Model
from sbeb_mixed.state import FitState

# Of a second opinion. The steps and simulations are a round's.
BRIEF_ROUNDS = 4
BRIEF_STEPS = 30
BRIEF_SIMULATIONS = 1000
RATE_SHARE = 0.3  # for a row model that is already trained


def refit(state: FitState, model: Model, seed: int, **changes: Any) -> FitState:
    """`model` is the fit's own, as a table, and `changes` are to its settings. A fit that has a row
    model goes on training a copy. It raises what the rounds do.
    """
    population = state.population.kind if state.population.has_density else "gaussian"
    settings = state.spec.settings.changed(population=population, **changes)
    spec = state.spec.obeying(model, settings)
    trained = state.engine.row_model if isinstance(state.engine, LikelihoodEngine) else None
    rng = np.random.default_rng([spec.seed, seed, 8])
    with seeded_globals(rng, settings.threads):
        states = rounds_of_likelihood(spec, state, NO_JOURNAL, rng, trained)
        return deque(states, maxlen=1).pop()


def with_row_model(state: FitState, purpose: str) -> FitState:
    """The fit itself, if it has one. Else one is learned, which then finds its own maximum."""
    if state.engine.has_likelihood:
        return state
    state.engine.require_code(purpose, simulator=True)
    try:
        fitted = refit(state, as_table(state.model, purpose), 0, rounds=Settings().rounds)
    except UnlearnableError:
        raise FitError(
            f"No likelihood can be learned for this simulator, and {purpose} needs one: it has no "
            "noise, or most of its runs fail."
        ) from None
    fitted.engine.warn_of_faults()
    return fitted


def brief_refit(state: FitState, seed: int) -> FitState | None:
    """Enough to show whether the fit would stay where it is. None if the row model is no judge."""
    settings = state.spec.settings
    changes: dict[str, Any] = {
        "rounds": BRIEF_ROUNDS,
        "steps": BRIEF_STEPS,
        "simulations": min(settings.simulations, BRIEF_SIMULATIONS),
    }
    if state.engine.has_likelihood:
        changes["steps"] = min(settings.steps, BRIEF_STEPS // 2)
        changes["learning_rate"] = settings.learning_rate * RATE_SHARE
    try:
        second = refit(state, as_table(state.model, "check()"), seed, **changes)
    except (UnlearnableError, FitError):
        return None
    assert isinstance(second.engine, LikelihoodEngine)
    return None if second.engine.faults and not state.engine.has_likelihood else second
