"""The likelihood engine's whole algorithm: simulate, train the row model, move the population."""

from collections.abc import Iterator
from dataclasses import replace

from sbeb.arrays import Rng
from sbeb.inference.job import Job
from sbeb.inference.journal import Journal
from sbeb.inference.likelihood.ascent import Ascent, advanced
from sbeb.inference.likelihood.engine import LikelihoodEngine
from sbeb.inference.likelihood.learner import Lesson, RowLearner
from sbeb.inference.likelihood.maximum import MOST_CALIBRATIONS, Progress, maximise, rough_estimate
from sbeb.inference.likelihood.row_network import RowModel
from sbeb.inference.population.kinds import ExplicitPopulation
from sbeb.inference.state import FitState, History


class PilotIsBetterError(Exception):
    """On fresh simulations, the pilot's posterior means are nearer the truth than ours."""

    def __init__(self, state: FitState) -> None:
        self.state = state  # the finished fit


def rounds_of_likelihood(
    job: Job,
    pilot: FitState,
    journal: Journal,
    rng: Rng,
    trained: RowModel | None = None,
    calibrations: int = MOST_CALIBRATIONS,
) -> Iterator[FitState]:
    """The fit after each round, from the population of a `pilot` fit and from any row model that
    is `trained` already. Raises `UnlearnableError` or `PilotIsBetterError` if none serves.
    """
    population = pilot.population
    history = pilot.history.restarted(pilot.history.means[-1])
    modes = 1 if trained is None else trained.modes
    ascent = Ascent.start(job, population.normal, population.units, modes, rng)
    if trained is None:
        learner = RowLearner.new(job, population.normal, population.units, journal, rng)
    else:
        learner = RowLearner.going_on(job, trained, journal, rng)

    for t in range(job.settings.rounds + 1):
        # u_b from about the population p(u; theta_t), and from about the units' posteriors.
        u, designs = ascent.training_draws(learner.simulations, learner.runs, rng)

        # y_b ~ p(y | u_b), and m_t = arg max sum_b sum_rows log m(y_b,row | u_b, earlier rows).
        lesson = learner.learn(t, u, designs, ascent.modes)

        # Newton's method on L(theta) = sum_i log integral m_t(y_i | u) p(u; theta) du: one step in
        # each round, and in the last as many as it takes.
        if t < job.settings.rounds:
            found = ascent.evaluation(lesson.model, is_rough=True)
            estimate = rough_estimate(ascent, found, lesson)
            progress = Progress(advanced(ascent, found, lesson, t, rng), found, estimate)
        else:
            progress = maximise(ascent, lesson, pilot.engine.npe, journal, rng, calibrations)

        state = _state_after(t, lesson, progress, pilot, history)
        if not progress.beats_pilot:
            raise PilotIsBetterError(state)
        yield state
        ascent = progress.ascent
        history = state.history


def _state_after(
    round_: int, lesson: Lesson, progress: Progress, pilot: FitState, history: History
) -> FitState:
    ascent = progress.ascent
    job = ascent.job
    mean, sd = progress.found.averaged_posteriors(ascent.density)
    history = history.after_round(
        job.model.runner.runs,
        lesson.dropped + progress.dropped,
        lesson.losses,
        mean,
        sd,
        log_likelihood=progress.found.log_likelihood,
    )
    model = replace(lesson.model, modes=ascent.modes)
    engine = LikelihoodEngine(job, pilot.engine.npe, pilot.engine.npe_architecture, model)
    population = ExplicitPopulation(
        job.structure, ascent.units, progress.estimate, ascent.density, round_
    )
    return FitState(engine, population, history)
