"""The measles study's units, prior and score."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from sbeb.arrays import Array, Rng
from sbeb.data.epidemics import Epidemics, read_epidemics
from sbeb.data.sources import MEASLES
from sbeb.errors import InputError
from sbeb.notes import note
from sbeb.simulators import tsir
from sbeb.studies.base import Estimate, Problem, Study
from sbeb.studies.measles import simulated
from sbeb.studies.measles.summaries import Window, log_incidence
from sbeb.studies.panel import PanelStudy
from sbeb.studies.priors import Normal

PRIOR_MEAN = np.array([0.916, -0.134, 0, -2.398, -2.996, -0.080, -1.237, -1.735])
UK_BIWEEKS = 547
RUNS_AT_ONCE = 4000
FEWEST_CITIES_FOR_AN_EFFECT = 10


class Measles(PanelStudy):
    title = "Measles"
    metric = "log_incidence_mae"
    length_label = "Training biweeks per city, R"
    baselines = ("per_unit", "persistence")
    default_source = MEASLES
    settings: ClassVar[Mapping[str, Any]] = {"rounds": 20, "simulations": 2000}

    training_lengths: list[PositiveInt] = Field(
        default=[26, 52, 78, 104, 130, 156, 200], min_length=1
    )
    """The values of R: the R biweeks just before the hold-out are trained on."""
    holdout: list[NonNegativeInt] = Field(default=[200, 300], min_length=2, max_length=2)
    """First and last biweek that is scored, counted from 0 at the file's earliest."""
    infected_share: float = Field(default=1e-4, ge=0, le=1)
    """I0 / N0: the share of a city that is infected in its first biweek."""
    by_size: bool = True
    """For `sbeb_plus`: log population is a covariate, given 10 cities or more that differ in it."""
    shared: list[Literal["beta0", "amplitude", "phase", "rho", "iota", "alpha", "kappa", "s0"]] = (
        Field(default=["alpha", "kappa"], max_length=7)
    )
    """For `sbeb_plus`: the parameters that have one value for all cities."""

    @model_validator(mode="after")
    def _training_precedes_holdout(self) -> Self:
        first, last = self.holdout
        if last < first:
            raise ValueError(f"holdout: {self.holdout} ends before it starts.")
        if max(self.training_lengths) > first:
            raise ValueError(
                f"training_lengths: R = {max(self.training_lengths)} overlaps the hold-out, which "
                f"starts at biweek {first}. R can be at most {first}."
            )
        return self

    def check_data(self) -> None:
        path = self.data_file()
        if path is None or (self.source() and not Path(path).exists()):
            cases = np.zeros((2, UK_BIWEEKS))
            population = np.zeros((2, UK_BIWEEKS))
        else:
            data = self._read(path)
            cases = data.cases
            population = data.population
        for length in self.training_lengths:
            self._long_enough(cases, population, length)

    def for_tuning(self) -> Study:
        """The biweeks before the hold-out are held out in its place. R is cut to leave room."""
        if self.is_simulated():
            return self
        first, last = self.holdout
        start = first - min(last + 1 - first, first // 2)
        if start == first:
            raise InputError("there is no room for a second hold-out before the reported one.")
        lengths = sorted({min(length, start) for length in self.training_lengths})
        return self.model_copy(update={"holdout": [start, first - 1], "training_lengths": lengths})

    def epidemics(self, rng: Rng) -> Epidemics:
        path = self.data_file()
        if path is None:
            return simulated.epidemics(self.simulated_units, UK_BIWEEKS, rng)
        epidemics: Epidemics = self.read(path)
        return epidemics

    def _read(self, path: str) -> Epidemics:
        return read_epidemics(Path(path), self.code_page, self.columns)

    def problem(self, length: int | None, rng: Rng) -> Problem:
        assert length is not None
        data = self.epidemics(rng)
        kept = self._long_enough(data.cases, data.population, length)
        cases = data.cases[kept]
        population = data.population[kept]
        births = data.births[kept]
        cities = np.arange(len(kept))
        first, last = self.holdout
        past = slice(first - length, first)
        future = slice(first, last + 1)
        window = Window(past.start, population[:, past], births[:, past])
        missing = np.isnan(cases)

        def level(reports: Array, span: slice) -> Array:
            """(..., n): the mean log incidence over the biweeks of `span` that have a report."""
            logs = log_incidence(np.where(missing[:, span], np.nan, reports), population[:, span])
            return np.asarray(np.nanmean(logs, axis=-1))

        target = level(cases[:, future], future)

        def run(eta: Array, which: Array, span: slice, rng: Rng) -> Array:
            natural = tsir.natural_parameters(eta)
            ends = (span.start, span.stop)
            return tsir.reports(natural, which, population, births, ends, self.infected_share, rng)

        def simulate(eta: Array, which: Array, rng: Rng) -> Array:
            return np.where(missing[which, past], np.nan, run(eta, which, past, rng))

        def error(predicted: Array) -> dict[str, float]:
            """mean_i |m_hat_i - m_i|, where m_i is the hold-out's mean log incidence."""
            return {"log_incidence_mae": float(np.abs(predicted - target).mean())}

        def score(estimate: Estimate, rng: Rng, final: bool) -> dict[str, float]:
            draws = estimate.sample_posterior(300 if final else 20)
            batches = min(math.ceil(draws[..., 0].size / RUNS_AT_ONCE), len(draws))
            means = []
            for some in np.array_split(draws, batches):
                runs = run(np.concatenate(some), np.tile(cities, len(some)), future, rng)
                means.append(level(runs.reshape(len(some), len(cities), -1), future))
            return error(np.concatenate(means).mean(0))

        prior = Normal(PRIOR_MEAN + self.prior_shift, self.prior_scale)
        observed = cases[:, past]
        return Problem(
            simulate,
            prior,
            observed,
            inputs=cities,
            summary=window.paper_summaries,
            best_summary=window.best_summaries,
            score=score,
            parameters=list(tsir.PARAMETERS),
            units=[data.cities[i] for i in kept],
            units_left_out=len(data.cities) - len(kept),
            natural=tsir.natural_parameters,
            covariates=self._covariates(window.population),
            shared=self.shared,
            known={"cases": observed, "population": window.population, "births": window.births},
            score_forecast=error,
            row_inputs=window.biweeks_as_rows(),
        )

    def _covariates(self, population: Array) -> dict[str, Array] | None:
        """`population` is (n, R)."""
        size = np.log(population.mean(1))
        if self.by_size and len(size) >= FEWEST_CITIES_FOR_AN_EFFECT and np.ptp(size) > 1e-6:
            return {"log_population": size - size.mean()}
        return None

    def _long_enough(self, cases: Array, population: Array, length: int) -> Array:
        """The cities that span both windows, with half of the reports in each at least."""
        first, last = self.holdout
        if last >= cases.shape[1]:
            raise InputError(
                f"holdout: it ends at biweek {last}, but the data end at {cases.shape[1] - 1}. "
                "Set holdout and training_lengths to fit within them."
            )
        windows = np.split(np.isfinite(cases[:, first - length : last + 1]), [length], axis=1)
        spans = np.isfinite(population[:, first - length : last + 1]).all(1)
        kept = np.flatnonzero(spans & np.all([w.mean(1) >= 0.5 for w in windows], axis=0))
        if len(kept) < 2:
            raise InputError(
                f"training_lengths: R = {length} needs at least two cities with reports for "
                f"biweeks {first - length} to {last}, and the data have {len(kept)}. "
                "Use a smaller R, or another holdout."
            )
        if len(kept) < len(cases):
            note(
                f"measles: at R = {length}, {len(cases) - len(kept)} of {len(cases)} cities are "
                "left out, as their reports do not cover the training window and the hold-out."
            )
        return kept
