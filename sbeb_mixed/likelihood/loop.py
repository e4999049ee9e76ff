"""The likelihood engine's whole algorithm: simulate, train the row model, move the population."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sbeb.arrays import Rng
from sbeb_mixed.journal import Journal
from sbeb_mixed.likelihood.ascent import PENALTY_WEIGHT, Ascent, advanced, at_the_maximum
from sbeb_mixed.likelihood.engine import LikelihoodEngine
from sbeb_mixed.likelihood.learner import RowLearner, TrainingResult
from sbeb_mixed.likelihood.maximum import estimate_at
from sbeb_mixed.likelihood.row_network import RowModel
from sbeb_mixed.population.kinds import ExplicitPopulation
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState, History


def rounds_of_likelihood(
    spec: FitSpec,
    pilot: FitState,
    journal: Journal,
    rng: Rng,
    trained: RowModel | None = None,
    penalty_weight: float = PENALTY_WEIGHT,
) -> Iterator[FitState]:
    """The fit after each round, from the population of a `pilot` fit and from any row model that
    is `trained` already. Raises `UnlearnableError` if there can be none.
    """
    population = pilot.population
    history = pilot.history.restarted(pilot.history.means[-1])
    starts = 1 if trained is None else trained.starts
    ascent = Ascent.start(spec, population.normal, population.units, starts, rng)
    ascent = replace(ascent, penalty=replace(ascent.penalty, weight=penalty_weight))
    if trained is None:
        learner = RowLearner.new(spec, ascent, journal, rng)
    else:
        learner = RowLearner.going_on(spec, trained, journal, rng)

    for t in itertools.count():
        is_last = t == spec.settings.rounds or (spec.may_go_on and ascent.has_settled)

        # u_b from about the population p(u; theta_t), and from about the units' posteriors.
        # y_b ~ p(y | u_b), and m_t = arg max sum_b sum_rows log m(y_b,row | u_b, earlier rows).
        training = learner.learn(t, ascent, is_last)

        # theta climbs L = sum_i log integral m_t(y_i | u) p(u; theta) du: a few steps in each
        # round, and in the last to the maximum.
        if is_last:
            ascent = at_the_maximum(ascent, training.model, rng)
        else:
            ascent = advanced(ascent, training.model, t, rng)

        state = _state_after(is_last, training, ascent, pilot, history)
        yield state
        if is_last:
            return
        history = state.history


def _state_after(
    is_last: bool, training: TrainingResult, ascent: Ascent, pilot: FitState, history: History
) -> FitState:
    spec = ascent.spec
    step = ascent.step
    assert step is not None
    round_ = len(history.records)
    particles = step.objective.particles
    mean, variances = particles.averaged()
    logs = particles.log_likelihoods + step.objective.units.constants
    history = history.after_round(
        spec.model.runner.runs,
        training.dropped,
        training.losses,
        mean,
        np.sqrt(np.where(spec.structure.shared, ascent.density.variances, variances)) + 1e-300,
        log_likelihood=float(logs.mean()),
    )
    model = replace(training.model, starts=ascent.starts)
    faults = training.misfit.faults(spec.model.names) if is_last and training.misfit else []
    engine = LikelihoodEngine(spec, pilot.engine.npe, pilot.engine.npe_architecture, model, faults)
    # Before the last round, the errors are worked out only if they are asked for.
    estimate = functools.partial(
        estimate_at, step, ascent.penalty, len(ascent.units), training.simulations
    )
    population = ExplicitPopulation(
        spec.structure, ascent.units, estimate() if is_last else estimate, ascent.density, round_
    )
    return FitState(engine, population, history)
