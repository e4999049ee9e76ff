"""The likelihood engine's whole algorithm: simulate, train the row model, move the population."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sbeb.arrays import Rng
from sbeb.inference.job import Job
from sbeb.inference.journal import Journal
from sbeb.inference.likelihood.ascent import PENALTY_WEIGHT, Ascent, advanced, at_the_maximum
from sbeb.inference.likelihood.engine import LikelihoodEngine
from sbeb.inference.likelihood.learner import Lesson, RowLearner
from sbeb.inference.likelihood.maximum import estimate_at
from sbeb.inference.likelihood.row_network import RowModel
from sbeb.inference.population.kinds import ExplicitPopulation
from sbeb.inference.state import FitState, History


def rounds_of_likelihood(
    job: Job,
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
    ascent = Ascent.start(job, population.normal, population.units, starts, rng)
    ascent = replace(ascent, penalty=replace(ascent.penalty, weight=penalty_weight))
    if trained is None:
        learner = RowLearner.new(job, ascent, journal, rng)
    else:
        learner = RowLearner.going_on(job, trained, journal, rng)

    for t in range(job.settings.rounds + 1):
        # u_b from about the population p(u; theta_t), and from about the units' posteriors.
        # y_b ~ p(y | u_b), and m_t = arg max sum_b sum_rows log m(y_b,row | u_b, earlier rows).
        lesson = learner.learn(t, ascent)

        # theta climbs L = sum_i log integral m_t(y_i | u) p(u; theta) du: a few steps in each
        # round, and in the last to the maximum.
        if t < job.settings.rounds:
            ascent = advanced(ascent, lesson.model, t, rng)
        else:
            ascent = at_the_maximum(ascent, lesson.model, rng)

        state = _state_after(t, lesson, ascent, pilot, history)
        yield state
        history = state.history


def _state_after(
    round_: int, lesson: Lesson, ascent: Ascent, pilot: FitState, history: History
) -> FitState:
    job = ascent.job
    climb = ascent.climb
    assert climb is not None
    is_last = round_ == job.settings.rounds
    particles = climb.objective.particles
    mean, variances = particles.averaged()
    logs = particles.log_likelihoods + climb.objective.units.constants
    history = history.after_round(
        job.model.runner.runs,
        lesson.dropped,
        lesson.losses,
        mean,
        np.sqrt(np.where(job.structure.shared, ascent.density.variances, variances)) + 1e-300,
        log_likelihood=float(logs.mean()),
    )
    model = replace(lesson.model, starts=ascent.starts)
    faults = lesson.misfit.faults(job.model.names) if is_last and lesson.misfit else []
    engine = LikelihoodEngine(job, pilot.engine.npe, pilot.engine.npe_architecture, model, faults)
    # Before the last round, the errors are worked out only if they are asked for.
    estimate = functools.partial(
        estimate_at, climb, ascent.penalty, len(ascent.units), lesson.simulations
    )
    population = ExplicitPopulation(
        job.structure, ascent.units, estimate() if is_last else estimate, ascent.density, round_
    )
    return FitState(engine, population, history)
