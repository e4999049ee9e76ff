"""The choice study's units, prior and score."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, PositiveInt

from sbeb.arrays import Array, Rng
from sbeb.data.sources import CAMERA
from sbeb.data.survey_columns import Roles, usable_covariates
from sbeb.data.surveys import Survey, read_survey
from sbeb.data.tables.table import normalise
from sbeb.errors import InputError, suggestion
from sbeb.notes import note
from sbeb.simulators import logit
from sbeb.studies.base import Estimate, PointEstimate, Problem, Study
from sbeb.studies.choice import encodings, simulated
from sbeb.studies.choice.advice import note_attributes
from sbeb.studies.panel import PanelStudy
from sbeb.studies.priors import Normal

CAMERA_TASKS = 16
SMALLEST_LOG_ODDS = -80.0  # this keeps out subnormal numbers, which are slow
SMALLEST_PROBABILITY = 1e-25  # a mean of smaller ones may have lost digits to that floor
DRAWS_IN_A_BATCH = 200  # a score takes its draws in batches, to bound its memory
FINAL_BATCHES = 10  # earlier rounds take one
CELLS_AT_ONCE = 60_000  # so that they stay in the processor's cache


class Choice(PanelStudy):
    title = "Choice"
    metric = "neg_lpd"
    length_label = "Training tasks per respondent, R"
    baselines = ("per_unit",)
    default_source = CAMERA
    settings: ClassVar[Mapping[str, Any]] = {
        "rounds": 8,
        "simulations": 4000,
        "width": 64,
        "steps": 200,
    }
    # Simulations are cheap and posteriors are broad: short rounds of large batches serve best.
    plus_settings: ClassVar[Mapping[str, Any]] = {
        "rounds": 20,
        "simulations": 3000,
        "steps": 20,
        "batch_size": 512,
        "memory": 24_000,
        "refit": False,
    }

    training_lengths: list[PositiveInt] = Field(default=list(range(1, 13)), min_length=1)
    """The values of R: each respondent's first R tasks are trained on."""
    holdout_tasks: int = Field(default=4, ge=1)
    """Each respondent's last tasks, which are scored."""
    unseen_tasks: int = Field(default=0, ge=0)
    """Tasks after the hold-out, whose choices are not used at all. Tuning sets it."""
    negative: list[str] | None = None
    """Attributes whose coefficient is held below zero. If empty (null): `price`, if it exists."""
    attributes: list[str] | None = None
    """The columns that describe an alternative. If empty (null): all that vary within a task."""
    covariates: list[str] | None = None
    """For `sbeb_plus`: the columns that shift a respondent's prior mean. If empty (null): those
    that are constant within each respondent."""

    @classmethod
    def has_likelihood(cls) -> bool:
        return True

    def check_data(self) -> None:
        path = self.data_file()
        if path is None or (self.source() and not Path(path).exists()):
            tasks = np.full(2, CAMERA_TASKS)
            self._negative_mask(simulated.ATTRIBUTES)
        else:
            survey = self._read(path)
            tasks = survey.tasks
            negative = self._negative_mask(survey.attributes)
            if self.source() is None:
                note_attributes(survey, negative, path)
        for length in self.training_lengths:
            self._long_enough(tasks, length)

    def for_tuning(self) -> Study:
        """The tasks before the hold-out are held out in its place. R is cut to leave room."""
        if self.is_simulated():
            return self
        path = self.data_file() or ""
        tasks = self.read(path).tasks if Path(path).exists() else [CAMERA_TASKS]
        unseen = self.unseen_tasks + self.holdout_tasks
        longest = int(np.median(tasks)) - unseen - self.holdout_tasks
        if longest < 1:
            raise InputError(
                "most respondents have too few tasks for a second hold-out before the "
                "reported one. Lower holdout_tasks."
            )
        lengths = sorted({min(length, longest) for length in self.training_lengths})
        return self.model_copy(update={"unseen_tasks": unseen, "training_lengths": lengths})

    def survey(self, rng: Rng) -> Survey:
        path = self.data_file()
        if path is None:
            return simulated.survey(self.simulated_units, CAMERA_TASKS, rng)
        survey: Survey = self.read(path)
        return survey

    def _read(self, path: str) -> Survey:
        roles = Roles(self.attributes, self.covariates)
        survey = read_survey(Path(path), self.code_page, self.columns, roles)
        if self.covariates:
            unusable = survey.covariates.keys() - usable_covariates(survey.covariates)
            if unusable:
                raise InputError(
                    f"covariates: '{min(unusable)}' is constant, follows from the others, or has "
                    "too many levels for this many respondents. Leave it out."
                )
        return survey

    def split(self, survey: Survey, length: int) -> tuple[Array, Array]:
        """The respondents with enough tasks (n,), and the indices of their last tasks (n, H)."""
        kept = self._long_enough(survey.tasks, length)
        return kept, survey.tasks[kept, None] - self.unseen_tasks + np.arange(
            -self.holdout_tasks, 0
        )

    def problem(self, length: int | None, rng: Rng) -> Problem:
        assert length is not None
        survey = self.survey(rng)
        negative = self._negative_mask(survey.attributes)
        kept, last = self.split(survey, length)
        held_menus = survey.menus[kept[:, None], last]
        held_offered = survey.offered[kept[:, None], last]
        held_choices = survey.choices[kept[:, None], last]
        menus = survey.menus[kept, :length]
        offered = survey.offered[kept, :length]
        choices = survey.choices[kept, :length]

        def natural(z: Array) -> Array:
            return logit.coefficients(z, negative)

        def simulate(z: Array, respondents: Array, rng: Rng) -> Array:
            return logit.choose(natural(z), respondents, menus, offered, rng)

        def log_likelihood(z: Array, respondents: Array) -> Array:
            return logit.log_likelihoods(natural(z), respondents, menus, offered, choices)

        def log_likelihood_table(z: Array) -> Array:
            return logit.log_likelihood_table(natural(z), menus, offered, choices)

        def score(estimate: Estimate, rng: Rng, final: bool) -> dict[str, float]:
            if isinstance(estimate, PointEstimate):
                batches = [1]
            elif final:
                batches = [DRAWS_IN_A_BATCH] * FINAL_BATCHES
            else:
                batches = [DRAWS_IN_A_BATCH]
            predictions = [
                predict(natural(estimate.sample_posterior(draws)), held_menus, held_offered)
                for draws in batches
            ]
            log_means = np.logaddexp.reduce(predictions) - np.log(len(batches))
            return predictive_scores(log_means, held_choices)

        sd = np.where(negative, 1.0, 2.0)
        covariates = usable_covariates({k: c[kept] for k, c in survey.covariates.items()})
        return Problem(
            simulate,
            Normal(self.prior_shift * sd, self.prior_scale * sd),
            observed=choices,
            inputs=np.arange(len(kept)),
            summary=encodings.MenusAndChoices(survey.menus[kept], survey.offered[kept]),
            best_summary=encodings.ChosenAttributes(menus, offered),
            score=score,
            parameters=survey.attributes,
            units=[survey.respondents[i] for i in kept],
            units_left_out=len(survey.respondents) - len(kept),
            natural=natural,
            covariates=covariates or None,
            known={"menus": menus, "offered": offered, "choices": choices, "negative": negative},
            log_likelihood=log_likelihood,
            log_likelihood_table=log_likelihood_table,
            row_inputs=encodings.tasks_as_rows(menus, offered),
        )

    def _long_enough(self, tasks: Array, length: int) -> Array:
        kept = np.flatnonzero(tasks - self.unseen_tasks >= length + self.holdout_tasks)
        if len(kept) < 2:
            raise InputError(
                f"training_lengths: R = {length} overlaps the hold-out. It needs at least two "
                f"respondents with {length} + {self.holdout_tasks} tasks, and the data have "
                f"{len(kept)}; the longest has {tasks.max()} tasks. Lower training_lengths or "
                "holdout_tasks."
            )
        if len(kept) < len(tasks):
            note(
                f"choice: at R = {length}, {len(tasks) - len(kept)} of {len(tasks)} respondents "
                f"are left out, as they have fewer than {length} + {self.holdout_tasks} tasks."
            )
        return kept

    def _negative_mask(self, attributes: list[str]) -> Array:
        for name in self.negative or []:
            if normalise(name) not in map(normalise, attributes):
                raise InputError(
                    f"negative: the data have no attribute '{name}'.{suggestion(name, attributes)}"
                )
        names = ["price"] if self.negative is None else map(normalise, self.negative)
        return np.isin(list(map(normalise, attributes)), list(names))


def predict(beta: Array, menus: Array, offered: Array) -> Array:
    """log pi_hat_itj = log mean_s pi_itj(beta_si). beta (S, n, d) -> (n, T, J)."""
    rows = max(1, CELLS_AT_ONCE // (len(beta) * offered[0].size))
    parts = []
    for start in range(0, len(menus), rows):
        part = slice(start, start + rows)
        parts.append(
            _log_mean_probabilities(beta[:, part].swapaxes(0, 1), menus[part], offered[part])
        )
    return np.concatenate(parts)


def _log_mean_probabilities(beta: Array, menus: Array, offered: Array) -> Array:
    """beta (n, S, d) -> (n, T, J)."""
    draws = beta.shape[1]
    # In float32, which is twice as fast. Its error is a thousandth of that of the draws.
    with np.errstate(all="ignore"):
        odds = logit.relative_utilities(beta.astype(np.float32), menus.astype(np.float32), offered)
    np.exp(odds.clip(SMALLEST_LOG_ODDS, out=odds), out=odds)
    mean = (odds @ (1 / odds.sum(2))[..., None])[..., 0].astype(float) / draws
    if (mean[offered] > SMALLEST_PROBABILITY).all():
        return np.asarray(np.log(mean, out=np.full_like(mean, -np.inf), where=offered))
    # On the log scale, which is slower but cannot underflow.
    log_probabilities = logit.log_probabilities(beta, menus, offered)
    return np.asarray(np.logaddexp.reduce(log_probabilities, -1) - np.log(draws))


def predictive_scores(log_predictions: Array, choices: Array) -> dict[str, float]:
    """neg_lpd = -mean_it log pi_hat_{i, t, x_it}, and the share of choices that were likeliest."""
    return {
        "neg_lpd": float(-np.take_along_axis(log_predictions, choices[..., None], -1).mean()),
        "hit_rate": float(np.mean(log_predictions.argmax(-1) == choices)),
    }
