"""The last steps to the maximum, and the estimate's standard errors.

The trained row model is first tried on fresh simulations from the population. They give the
information behind the standard errors, any bias of the model's score, and whether it is of more use
than the posterior network that it would replace.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.inference.journal import Journal
from sbeb.inference.likelihood.ascent import Ascent
from sbeb.inference.likelihood.importance_sampling import Search
from sbeb.inference.likelihood.information import steepness
from sbeb.inference.likelihood.learner import Lesson
from sbeb.inference.likelihood.marginal import Evaluation, Likelihoods
from sbeb.inference.likelihood.row_network import RowModel
from sbeb.inference.likelihood.simulated_tables import affordable, simulated_table
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.newton import newton_step
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.score import MarginalScore
from sbeb.inference.population.structure import evenly

# The posterior network is preferred if its squared error is this share of the row model's, or less,
# by three standard errors.
BETTER_SHARE = 0.9
# After steps that go farther than this, in the population's SDs, the row model is tried again.
SHORT_DISTANCE = 0.5
MOST_CALIBRATIONS = 3
MOST_STEPS = 12
SETTLED_ERRORS = 0.05  # a step's root mean square, in standard errors


class Progress(NamedTuple):
    """Where a round leaves the population."""

    ascent: Ascent
    found: Evaluation  # the last of the units
    estimate: PopulationEstimate | Callable[[], PopulationEstimate]
    dropped: int = 0  # further simulations that failed
    beats_pilot: bool = True


def rough_estimate(
    ascent: Ascent, found: Evaluation, lesson: Lesson
) -> Callable[[], PopulationEstimate]:
    """For a round but the last, whose estimate is seldom asked for."""
    score = replace(found.for_errors(lesson.simulations), units=len(ascent.units))
    return functools.partial(_estimate, ascent, score, None)


def maximise(
    ascent: Ascent,
    lesson: Lesson,
    pilot: Posteriors,
    journal: Journal,
    rng: Rng,
    calibrations: int = MOST_CALIBRATIONS,
) -> Progress:
    """To where the score, less any clear bias, is 0.

    The bias is measured first: where the data say little, a slight one would lead the steps far.
    """
    dropped = 0
    for _ in range(calibrations):
        trial = Calibration.of(ascent, lesson.model, pilot, journal, rng)
        dropped += trial.dropped
        bias = -trial.score.without_noise().centred_mean
        ascent, found, distance = _settled(ascent, lesson, bias)
        if distance <= SHORT_DISTANCE or not trial.beats_pilot:
            break
    score = trial.moment_score.against(found.moment_scores)
    if ascent.density.is_normal:
        score = replace(score, slope=trial.moment_score.without_noise().slope)
    score = replace(score, steepness=steepness(found.information, trial.information))
    estimate = _estimate(ascent, score, None if bias.any() else lesson.simulations)
    return Progress(ascent, found, estimate, dropped, trial.beats_pilot)


@dataclass(frozen=True)
class Calibration:
    score: MarginalScore  # in the population's coordinates, with no observed units yet
    moment_score: MarginalScore  # for its mean and covariance
    information: Array  # on those, by the curvature of the likelihoods
    beats_pilot: bool
    dropped: int

    @classmethod
    def of(
        cls, ascent: Ascent, model: RowModel, pilot: Posteriors, journal: Journal, rng: Rng
    ) -> Self:
        job = ascent.job
        density = ascent.density
        shared = job.structure.shared
        units = evenly(ascent.units, affordable(job, 2 * job.settings.simulations), rng)
        u = density.sample(job.model.design[units], rng)
        # Half give the score's mean where the shared parameters are, and half its slope in them.
        u[::2, shared] = density.means[0, shared]
        made = simulated_table(job, u, units, journal, rng)
        pairs = made.that_ran(job.settings.rounds, u, units)
        table = made.table.subset(np.flatnonzero(made.valid))
        design = job.model.design[pairs.units]
        likelihoods = Likelihoods.of(model, table, design)
        found = Evaluation.of(likelihoods, density, Search(with_curvature=True))

        def marginal_score(t: Array, coordinates: NormalMixture) -> MarginalScore:
            s = coordinates.scores_at(pairs.u, design)
            return MarginalScore.of_simulations(t, s, shared.sum(), density.is_normal)

        features = replace(job.model, data=table, design=design).observed_features()
        our_errors = (found.means - pairs.u) ** 2
        pilots_errors = (pilot.centres(features) - pairs.u) ** 2
        lead = (BETTER_SHARE * our_errors - pilots_errors)[:, ~shared]
        is_beaten = lead.mean(0) > 3 * lead.std(0) / np.sqrt(len(lead))
        return cls(
            marginal_score(found.scores, density),
            marginal_score(found.moment_scores, density.merged()),
            found.information,
            not is_beaten.any(),
            pairs.dropped,
        )


def _settled(ascent: Ascent, lesson: Lesson, bias: Array) -> tuple[Ascent, Evaluation, float]:
    """Steps with all units, until one is small beside the errors of sampling and of the row model.
    Further steps would only follow the latter, in directions where the data say little.

    `bias` (P,) is taken off the mean score. The last result is how far any coordinate has moved.
    """
    ascent = replace(ascent, followed=ascent.units, latest=None)
    n = len(ascent.units)
    small = (SETTLED_ERRORS**2 + lesson.model.squared_error) / n + 1 / lesson.simulations
    path = np.zeros(len(bias))
    for _ in range(MOST_STEPS):
        found = ascent.evaluation(lesson.model, is_rough=False)
        score = found.for_a_step(lesson.simulations)
        score = replace(score, centred_mean=score.centred_mean - bias)
        step = newton_step(ascent.density, score, ascent.penalty, n)
        ascent = replace(ascent, density=step.density, latest=found)
        if step.lost_component:
            return ascent, found, np.inf
        path += step.change
        if step.change @ score.information @ step.change / len(path) < small:
            break
    return ascent, found, float(np.abs(path).max())


def _estimate(ascent: Ascent, score: MarginalScore, trained_on: int | None) -> PopulationEstimate:
    penalty = ascent.penalty if ascent.density.is_normal else None
    normal = ascent.density.merged()
    return PopulationEstimate.from_scores(normal, score, score, penalty, trained_on)
