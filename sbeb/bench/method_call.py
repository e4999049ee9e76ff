"""Calls a method's `run`, scores its rounds as they come, and names its file if it fails."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from sbeb import library
from sbeb.arrays import Rng
from sbeb.bench.python_files import place_of
from sbeb.bench.record import LOGGED
from sbeb.bench.run import Run
from sbeb.errors import FitError, InputError, MethodError, suggestion
from sbeb.methods import Method, MethodSettings, ReferenceTask, Task
from sbeb.methods.estimates import Scored, as_estimate, finite
from sbeb.methods.round import Round
from sbeb.methods.task import Ledger, budget_of, unit_names
from sbeb.schema import verbatim
from sbeb.studies.base import Confined, Estimate, Forecast, Problem, Study
from sbeb.studies.prior_distance import PriorDistance

MOST_SCORED_ROUNDS = 40
NEEDED_FOR = {
    "true_prior": "true_prior",
    "sample_true_prior": "true_prior",
    "log_likelihood": "log_likelihood",
}


class MethodCall:
    """`rng` is the method's, and `own_rng` is for what the workflow draws from its estimates."""

    def __init__(
        self, method: Method, run: Run, study: Study, problem: Problem, rng: Rng, own_rng: Rng
    ) -> None:
        self.method = method
        self.run = run
        self.study = study
        self.problem = problem
        self.rng = rng
        self.own_rng = own_rng
        self.scoring_rng = rng.spawn(1)[0]
        self.settings = MethodSettings.checked(run.settings)
        budget = budget_of(self.settings, len(problem.parameters))
        self.ledger = Ledger(budget if method.keeps_budget else None)
        self.fit: library.Fit | None = None  # if the result is that of `task.fit`
        self.last_round: Round | None = None  # if it is that of the paper's method
        self.rounds: list[dict[str, float]] = []
        self.seconds = 0.0  # of the method, without the scoring of its rounds
        self.prior_distance = None if problem.true_prior is None else PriorDistance(problem)
        self._fit_scores: list[dict[str, float]] = []
        self._clock = 0.0  # when `seconds` was last brought up to date

    def result(self) -> Estimate | Scored:
        self._clock = time.perf_counter()
        keywords = dict(self.run.keywords)
        for key in keywords.keys() & self.method.keywords:
            try:
                keywords[key] = self.method.keywords[key].read(verbatim(keywords[key]))
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        if self.method.takes_settings:
            keywords["settings"] = self.settings
        with self.error_context():
            value = self.method.module.run(self._task(), self.rng, **keywords)
        if isinstance(value, Iterator):
            result = self._last_of(value)
        else:
            result = self._accepted(value)
            self._take_rounds_of_fit()
        if self.ledger.logged:  # by a method with no rounds, or after the last
            spent = {"simulations": self.ledger.simulations, "dropped": self.ledger.dropped}
            self.rounds = self.rounds or [{"round": 0, **spent}]
            self.rounds[-1] |= self._logged()
        if self.method.returns_fit and self.fit is None and self.last_round is None:
            with self.error_context():
                raise MethodError("it declares returns_fit, but its result is not task.fit's.")
        self._count_time()
        return result

    def simulations(self) -> int:
        """All that were made. An estimate may have simulated while it was scored."""
        with self.error_context():
            self.ledger.require_kept()
        return self.ledger.simulations

    @contextmanager
    def error_context(self, when: str = "") -> Iterator[None]:
        """Start an error with the method's file and line. The package's own are left as they are,
        since their cause is then in the study.
        """
        try:
            yield
        except (Exception, SystemExit) as error:
            if self.method.is_built_in:
                raise
            place = place_of(error, self.method.path) + when
            if isinstance(error, FitError | InputError | MethodError):
                raise type(error)(f"{place}: {error}") from error.__cause__
            raise MethodError(f"{place}: {type(error).__name__}: {error}{_hint(error)}") from error

    def _task(self) -> Task:
        def on_round(fit: "library.Fit") -> None:
            done = len(fit.state.records) - 1
            del self._fit_scores[done:]  # a table's rounds may start over
            is_last = done >= self.settings.rounds  # it gets the run's own scores
            self._fit_scores.append({} if is_last else self._scores_of_round(fit, done))

        arguments = (self.settings, self.ledger, self.rng, on_round)
        if self.method.needs:
            return ReferenceTask(self.problem, self.method.needs, *arguments)
        return Task(self.problem, *arguments)

    def _logged(self) -> dict[str, float]:
        """Since this was last asked."""
        logged = {LOGGED + name: value for name, value in self.ledger.logged.items()}
        self.ledger.logged.clear()
        return logged

    def _take_rounds_of_fit(self) -> None:
        if self.fit is not None:
            scored = zip(self.fit.state.records, self._fit_scores, strict=True)
            self.rounds = [row | scores for row, scores in scored]

    def _last_of(self, values: Iterator[Any]) -> Estimate | Scored:
        result = None
        simulations = 0
        dropped = 0
        values = _with_returned_value(values)
        finished = object()
        while True:
            number = len(self.rounds)
            when = f", in round {number}"
            with self.error_context(when):
                value = next(values, finished)
            if value is finished:
                break
            result = self._accepted(value, when)
            row: dict[str, float] = {
                "round": number,
                "simulations": self.ledger.simulations - simulations,
                "dropped": self.ledger.dropped - dropped,
            }
            if self.last_round is not None:
                row |= self.last_round.training
            row |= self._logged()
            # The last gets the run's own scores.
            if self.last_round is None or not self.last_round.is_last:
                row |= self._scores_of_round(result, number)
            self.rounds.append(row)
            simulations = self.ledger.simulations
            dropped = self.ledger.dropped
        if result is None:
            with self.error_context():
                raise MethodError("run yielded nothing.")
        return result

    def _accepted(self, value: Any, when: str = "") -> Estimate | Scored:
        with self.error_context(when):
            self.ledger.require_kept()  # even if the method caught that error
            inner = value.estimate if isinstance(value, Confined) else value
            self.fit = self.ledger.last_fit if inner is self.ledger.last_fit else None
            self.last_round = inner if isinstance(inner, Round) else None
            if self.fit is not None or isinstance(inner, Round | Scored):
                accepted: Estimate | Scored = value
                return accepted
            if isinstance(value, Forecast):
                return self._scored(value)
            return as_estimate(value, self._shape, self.own_rng, self.error_context)

    def _scored(self, forecast: Forecast) -> Scored:
        if self.problem.score_forecast is None:
            raise MethodError(f"run returned a Forecast, and {self.run.study} scores none.")
        values = np.asarray(forecast.values, dtype=float)
        if values.shape != self._shape[:1]:
            raise MethodError(f"its Forecast has shape {values.shape}, not {self._shape[:1]}.")
        return Scored(self.problem.score_forecast(finite(values, "run")))

    @cached_property
    def _shape(self) -> tuple[int, int]:
        return len(unit_names(self.problem)), len(self.problem.parameters)

    def _scores_of_round(self, result: Estimate | Scored, number: int) -> dict[str, float]:
        """With the method's `seconds` so far."""
        self._count_time()
        scores = {"seconds": self.seconds, "score": math.nan}
        every = math.ceil(self.settings.rounds / MOST_SCORED_ROUNDS) or 1
        if number % every:
            return scores
        if self.study.scored_by_round:
            if isinstance(result, Scored):
                metrics = result.metrics
            else:
                metrics = self.problem.score(result, self.scoring_rng, False)
            scores["score"] = float(metrics.get(self.study.metric, math.nan))
        if self.prior_distance is not None and not isinstance(result, Scored):
            scores["prior_distance"] = self.prior_distance.of(result)
        self._clock = time.perf_counter()  # scoring is not the method's time
        return scores

    def _count_time(self) -> None:
        now = time.perf_counter()
        self.seconds += now - self._clock
        self._clock = now


def _with_returned_value(values: Iterator[Any]) -> Iterator[Any]:
    """What a generator returns after its last `yield` is its last round."""
    returned = yield from values  # type: ignore[func-returns-value]
    if returned is not None:
        yield returned


def _hint(error: BaseException) -> str:
    if isinstance(error, AttributeError) and error.name in NEEDED_FOR:
        return f'. To get it, declare needs = "{NEEDED_FOR[error.name]}" in the file.'
    if isinstance(error, AttributeError) and isinstance(error.obj, Task):
        public = [name for name in dir(error.obj) if not name.startswith("_")]
        return "." + suggestion(error.name, public)
    return ""
