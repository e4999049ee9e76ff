"""A table's rounds: simulate, train the row model, and take a Newton step on its likelihood."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sbeb.arrays import Rng
from sbeb.inference.encoders.rows.network import RowNetwork
from sbeb.inference.fitting.checkpoint import Journal
from sbeb.inference.fitting.climb import Climb
from sbeb.inference.fitting.job import Job
from sbeb.inference.fitting.row_calibration import Calibration
from sbeb.inference.fitting.row_learner import RowLearner, coding_of, units_to_replicate
from sbeb.inference.fitting.state import FitState
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.newton import NewtonPopulation
from sbeb.inference.population.score import MarginalScore

# Shares of the rounds: those that only train, those before one normal may become a mixture, and
# those after which second modes are looked for.
WAITING_SHARE, ONE_NORMAL_SHARE, PROBING_SHARES = 0.1, 0.5, np.array([0.1, 0.3, 0.6])
# A correction of more than this, in the population's SDs, is checked on further simulations.
SMALL_CORRECTION, MOST_CALIBRATIONS = 0.5, 3


class RowModelError(Exception):
    """The row model is not good enough for this simulator."""


def run_row_rounds(job: Job, pilot: FitState, journal: Journal, rng: Rng) -> Iterator[FitState]:
    """From the population of a `pilot` fit. Round 0's record also counts that fit's simulations."""
    rounds, simulator = job.settings.rounds, job.model.simulator
    assert simulator is not None
    assert pilot.density is not None
    climb = Climb(job, pilot.density, pilot.posteriors.units, rng)
    some = units_to_replicate(job, pilot.posteriors.units, rng)
    coding = coding_of(job, climb.density.sample(job.model.design[some], rng), some, journal, rng)
    if coding is None:
        raise RowModelError
    learner = RowLearner(job, coding, journal, rng)
    state = replace(pilot, job=job, records=[], prior_means=[], prior_sds=[])
    counted, dropped = 0, sum(record["dropped"] for record in pilot.records)
    mean = pilot.prior_means[-1]
    estimate: PopulationEstimate | Callable[[], PopulationEstimate]

    for t in range(rounds + 1):
        network, record = learner.learn(t, *climb.draws(learner.simulations, learner.runs))
        if t < rounds:
            climb.evaluate(network, is_rough=True)
            if t in (PROBING_SHARES * rounds).astype(int):
                climb.look_for_second_modes(network)
            score = climb.found.for_errors(learner.learned_from)
            score = replace(score, units=len(climb.population.units))
            estimate = functools.partial(_estimate, climb.population, score, None)
            if t + 1 > WAITING_SHARE * rounds:
                climb.step(learner.learned_from, float(network.squared_error))
            if t == int(ONE_NORMAL_SHARE * rounds):
                climb.split(network)
        else:
            climb.to_the_top(network, learner.learned_from)
            estimate, lost = _calibrated(climb, network, learner.learned_from, pilot, journal)
            dropped += lost
        earlier, (mean, sd) = mean, climb.averaged_posteriors()
        record = {"round": t, "simulations": simulator.runs - counted, **record}
        record["dropped"] += dropped
        record["prior_move"] = float(np.max(np.abs(mean - earlier) / sd))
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

        yield state


def _calibrated(
    climb: Climb, network: RowNetwork, trained_on: int, pilot: FitState, journal: Journal
) -> tuple[PopulationEstimate, int]:
    """Step by any clear bias of the row model's score. Also returns how many simulations failed."""
    dropped, is_corrected = 0, False
    for _ in range(MOST_CALIBRATIONS):
        trial = Calibration.of(
            climb.job, network, climb.density, pilot.posteriors, journal, climb.rng
        )
        dropped += trial.dropped
        if not trial.beats_network:
            raise RowModelError
        at_rest = -climb.population.penalty(climb.density)[0] / len(climb.units)
        raw = trial.own.against(climb.found.scores)
        score = raw.without_noise(at_rest)
        moments = trial.moments.against(climb.found.moment_scores)
        is_corrected |= bool((score.excess != at_rest).any())
        is_normal = len(climb.density.weights) == 1
        climb.population, step = climb.population.stepped(score, 1)
        if np.abs(step).max() <= SMALL_CORRECTION:
            if is_normal:  # what is left, once that step is taken
                moments = replace(score, excess=raw.excess - score.excess + at_rest)
            break
        climb.evaluate(network, is_rough=False)
    return _estimate(climb.population, moments, None if is_corrected else trained_on), dropped


def _estimate(
    population: NewtonPopulation, moments: MarginalScore, trained_on: int | None
) -> PopulationEstimate:
    density = population.density
    penalty = population.penalty if len(density.weights) == 1 else None
    return PopulationEstimate.from_scores(density.merged(), moments, moments, penalty, trained_on)
