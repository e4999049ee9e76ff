"""A table's rounds: simulate, train the row model, and take a Newton step on its likelihood."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sbeb.arrays import Rng
from sbeb.inference.fitting.checkpoint import Journal
from sbeb.inference.job import Job
from sbeb.inference.likelihood.information import steepness
from sbeb.inference.likelihood.learner import RowLearner, coding_of, units_to_replicate
from sbeb.inference.likelihood.maximiser import Climb
from sbeb.inference.likelihood.row_network import RowNetwork
from sbeb.inference.likelihood.score_calibration import Calibration
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.newton import NewtonPopulation
from sbeb.inference.population.score import MarginalScore
from sbeb.inference.state import FitState

# Shares of the rounds: those that only train, those before one normal may become a mixture, and
# those after which second modes are looked for.
WAITING_SHARE, ONE_NORMAL_SHARE, PROBING_SHARES = 0.1, 0.5, np.array([0.1, 0.3, 0.6])
# After a last climb of more than this, in the population's SDs, the row model is tried again.
SHORT_CLIMB, MOST_CALIBRATIONS = 0.5, 3


class RowModelError(Exception):
    """The row model is not good enough for this simulator."""

    def __init__(self, state: FitState | None = None) -> None:
        self.state = state  # the finished fit, if the rounds got that far


def run_row_rounds(
    job: Job,
    pilot: FitState,
    journal: Journal,
    rng: Rng,
    start: RowNetwork | None = None,
    calibrations: int = MOST_CALIBRATIONS,
) -> Iterator[FitState]:
    """From the population of a `pilot` fit, and from the row model `start` if there is one. Round
    0's record also counts the pilot's simulations.
    """
    rounds, simulator = job.settings.rounds, job.model.simulator
    assert simulator is not None
    assert pilot.density is not None
    climb = Climb(job, pilot.density, pilot.posteriors.units, rng)
    coding = start.coding if start else None
    if start is None:
        some = units_to_replicate(job, pilot.posteriors.units, rng)
        u = climb.density.sample(job.model.design[some], rng)
        coding = coding_of(job, u, some, journal, rng)
    if coding is None:
        raise RowModelError
    learner = RowLearner(job, coding, journal, rng, start)
    modes, is_beaten = start.modes if start else 1, False
    state = replace(pilot, job=job, records=[], prior_means=[], prior_sds=[])
    counted, dropped = 0, sum(record["dropped"] for record in pilot.records)
    mean = pilot.prior_means[-1]
    estimate: PopulationEstimate | Callable[[], PopulationEstimate]

    for t in range(rounds + 1):
        network, record = learner.learn(t, *climb.draws(learner.simulations, learner.runs))
        network.modes = modes
        if t < rounds:
            climb.evaluate(network, is_rough=True)
            if t in (PROBING_SHARES * rounds).astype(int):
                climb.look_for_second_modes(network)
                modes = network.modes
            score = climb.found.for_errors(learner.learned_from)
            score = replace(score, units=len(climb.population.units))
            estimate = functools.partial(_estimate, climb.population, score, None)
            if t + 1 > WAITING_SHARE * rounds:
                climb.step(learner.learned_from, float(network.squared_error))
            if t == int(ONE_NORMAL_SHARE * rounds):
                climb.split(network)
        else:
            estimate, lost, is_beaten = _last_climb(
                climb, network, learner.learned_from, pilot, journal, calibrations
            )
            dropped += lost
        earlier, (mean, sd) = mean, climb.averaged_posteriors()
        record = {"round": t, "simulations": simulator.runs - counted, **record}
        record["dropped"] += dropped
        record["prior_move"] = float(np.max(np.abs(mean - earlier) / sd))
        record["log_likelihood"] = climb.found.log_likelihood
        counted, dropped = simulator.runs, 0
        state = replace(
            state,
            rows=network,
            density=climb.density,
            assessment=estimate,
            records=[*state.records, record],
            prior_means=[*state.prior_means, mean],
            prior_sds=[*state.prior_sds, sd],
        )
        if is_beaten:
            raise RowModelError(state)
        yield state


def _last_climb(
    climb: Climb,
    network: RowNetwork,
    trained_on: int,
    pilot: FitState,
    journal: Journal,
    calibrations: int,
) -> tuple[PopulationEstimate, int, bool]:
    """To where the score, less any clear bias, is 0. Also returns how many simulations failed, and
    whether the pilot's network is of more use.

    The bias is measured first: where the data say little, a slight one would lead the climb far.
    """
    dropped = 0
    for _ in range(calibrations):
        trial = Calibration.of(
            climb.job, network, climb.density, pilot.posteriors, journal, climb.rng
        )
        dropped += trial.dropped
        bias = -trial.own.without_noise().excess
        if climb.to_the_top(network, trained_on, bias) <= SHORT_CLIMB or not trial.beats_network:
            break
    moments = trial.moments.against(climb.found.moment_scores)
    if len(climb.density.weights) == 1:
        moments = replace(moments, slope=trial.moments.without_noise().slope)
    moments = replace(moments, steepness=steepness(climb.found.information, trial.curvature))
    estimate = _estimate(climb.population, moments, None if bias.any() else trained_on)
    return estimate, dropped, not trial.beats_network


def _estimate(
    population: NewtonPopulation, moments: MarginalScore, trained_on: int | None
) -> PopulationEstimate:
    density = population.density
    penalty = population.penalty if len(density.weights) == 1 else None
    return PopulationEstimate.from_scores(density.merged(), moments, moments, penalty, trained_on)
