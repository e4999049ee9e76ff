"""The result of `sbeb.fit` and `sbeb.fit_table`."""

import functools
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.settings import Settings
from sbeb_mixed.analysis import convergence, export, prediction, report
from sbeb_mixed.analysis.new_study import prior_draws, simulated_study
from sbeb_mixed.analysis.population_table import (
    interval_columns,
    population_draws,
    population_rows,
)
from sbeb_mixed.analysis.reading import what_was_read
from sbeb_mixed.analysis.residuals import residual_table
from sbeb_mixed.analysis.units import Units
from sbeb_mixed.checks.verdict import Check, run_check
from sbeb_mixed.likelihood.evidence import likelihood_of
from sbeb_mixed.likelihood.forecast import forecast, table_to_forecast
from sbeb_mixed.likelihood.refit import brief_refit, with_row_model
from sbeb_mixed.ranking import Likelihood
from sbeb_mixed.state import FitState
from sbeb_mixed.storage.saved_fit import write


class Fit:
    """Each unit's posterior, and the population that the units come from.

    The posterior methods describe the fitted units, or new ones given as `observed` (and `inputs`
    and `covariates`); after `fit_table`, as one table. Without a `seed`, successive calls continue
    one stream that the fit's seed starts.
    """

    def __init__(self, state: FitState) -> None:
        self.state = state
        self._stream = np.random.default_rng([state.spec.seed, 1])

    @property
    def settings(self) -> Settings:
        """The settings used, with the automatic ones filled in."""
        used: dict[str, Any] = dict(self.state.spec.settings)
        used.update(encoder=self.encoder, population=self.population)
        return Settings.model_construct(**used)

    @property
    def history(self) -> pd.DataFrame:
        """A row per round: simulations, dropped, steps, loss, validation_loss, prior_move;
        and under the row model, a unit's mean log_likelihood. `prior_move` is the largest move of
        a mean of the population, in its SDs.
        """
        return pd.DataFrame(self.state.records)

    @property
    def outliers(self) -> Array:
        """Places in `units` of those left out of the population. Each is estimated alone."""
        return self.state.outliers

    @property
    def names(self) -> list[str]:
        """The parameters' names, in the order of the last axis of every result."""
        return list(self.state.model.names)

    @property
    def units(self) -> list[Any]:
        """The units' labels, in the order of every result."""
        return list(self.state.model.data.labels)

    @property
    def notes(self) -> list[str]:
        """What was decided in reading the table."""
        return list(self.state.model.data.notes)

    @property
    def reading(self) -> list[str]:
        """What was read: units, observations, doses, rows left out, and the levels of text."""
        return what_was_read(self.state.model)

    @property
    def population(self) -> str:
        """The kind of population that was learned, which for `auto` the data chose."""
        return self.state.population.kind

    @property
    def encoder(self) -> str:
        """How a table was read: `rows` or `pooled`. For arrays and summaries it is `none`."""
        return self.state.engine.kind

    @property
    def log_likelihoods(self) -> Array | None:
        """(n,): each unit's log marginal likelihood under the row model, if the fit has one."""
        logs = self.state.unit_posteriors.log_likelihoods
        return None if logs is None else logs.copy()

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """What `sbeb.compare` needs of this fit. One with no row model learns one first."""
        return likelihood_of(self.state)

    @property
    def converged(self) -> bool:
        """Whether more rounds would leave the population table as it is. `check()` says more."""
        return convergence.has_arrived(self.state)

    def population_table(self, level: float = 0.9, scale: str = "link") -> pd.DataFrame:
        """A row per term: parameter, term, estimate, se, lower_90, upper_90.

        A term is `mean` (at covariates of 0), a covariate's effect, `sd` (what the covariates
        leave) or `corr:<other parameter>`. One that the data cannot identify has the estimate NaN
        and an unbounded interval. One that the fit failed at is all NaN. `print(fit)` says why.

        Args:
            level: of the intervals, which names their columns: 0.95 gives `lower_95`.
            scale: with `link`, a bounded parameter is on its log or logit scale. With `natural`,
                its `mean` row holds its median on its own scale, and an effect under a log link
                is a factor. A further column, `scale`, then says what each row is.
        """
        return pd.DataFrame(population_rows(self.state, level, scale))

    def sample_population(
        self, count: int, seed: int | None = None, scale: str = "link"
    ) -> pd.DataFrame:
        """Joint draws of the population table's estimates, in columns `(parameter, term)`.

        Work out any contrast or derived quantity in each row. Its quantiles are its interval.
        """
        return population_draws(self.state, _count(count), scale, self._rng(seed))

    def unit_table(
        self, observed: Any = None, inputs: Any = None, covariates: Any = None, level: float = 0.9
    ) -> pd.DataFrame:
        """A row per unit and parameter: unit, parameter, mean, sd, lower_90, upper_90.

        All are on the parameter's own scale. Another `level` names its columns, as in `lower_95`.
        """
        columns = ["mean", "sd", *interval_columns(level)]
        units = Units.of(self.state, observed, inputs, covariates)
        labels = units.model.data.labels
        names = self.names
        keys = {"unit": [u for u in labels for _ in names], "parameter": names * len(labels)}
        values = units.statistics(level).reshape(4, -1)
        return pd.DataFrame(keys | dict(zip(columns, values, strict=True)))

    def posterior_mean(
        self, observed: Any = None, inputs: Any = None, covariates: Any = None
    ) -> Any:
        """(n, d). Exact for Gaussian families without bounds, else from 1,000 fixed draws."""
        units = Units.of(self.state, observed, inputs, covariates)
        return self._for_user(units.without_far(units.mean()))

    def sample_posterior(
        self,
        count: int,
        observed: Any = None,
        inputs: Any = None,
        covariates: Any = None,
        *,
        seed: int | None = None,
    ) -> Any:
        """(count, n, d). Within a draw, a shared parameter has one value for all units."""
        units = Units.of(self.state, observed, inputs, covariates)
        return self._for_user(units.without_far(units.sample(_count(count), self._rng(seed))))

    def predict(
        self,
        count: int,
        observed: Any = None,
        inputs: Any = None,
        covariates: Any = None,
        *,
        seed: int | None = None,
    ) -> Any:
        """(count, n, ...): simulations from each unit's posterior, with no gaps.

        `inputs` alone puts the fitted units under other inputs. After `fit_table` it is a table of
        the unit and input columns, for any of the units; the result is NaN past a unit's last row.
        Each run starts afresh. To go on from a unit's last observation, use `forecast`.
        The result may have up to 200 million cells.
        """
        state = self.state
        state.engine.require_code("predict()", simulator=True)
        # A table of new units holds their own inputs, so there `inputs` always means others.
        own = None if observed is None or state.model.data.is_table else inputs
        units = Units.of(state, observed, own, covariates)
        other = inputs if own is None else None
        x = prediction.predict(units, _count(count), other, self._rng(seed))
        return state.model.array_type.of(x)

    def forecast(self, count: int, table: Any, seed: int | None = None) -> Any:
        """(count, n, T) or (count, n, T, k): each unit's rows to come, given all before them.

        `table` holds any units, fitted or new, with the observed cells of those rows left empty.
        Observed cells keep their values. Earlier gaps, and rows past a unit's last, are NaN.
        """
        model = table_to_forecast(self.state, table)
        prediction.require_room((_count(count), len(model.design), *model.data.unit_shape))
        x = forecast(self._with_row_model, model, count, self._rng(seed))
        return model.array_type.of(x)

    @functools.cached_property
    def _with_row_model(self) -> FitState:
        return with_row_model(self.state, "forecast()")

    def to_arviz(self, draws: int = 500, predictive: bool | None = None, seed: int = 0) -> Any:
        """InferenceData, or under ArviZ 1 a DataTree. It needs the extra `[arviz]`.

        `posterior` has the parameters as `z`, by `unit` and `parameter`, in two chains of `draws`
        independent draws. `observed_data` and `posterior_predictive` have `x`, or a table's
        observed columns by `row`. The predictive group costs a simulation for each draw and unit;
        by default it is there unless a loaded fit lacks its simulator. For NetCDF's sake, a `/` in
        a column's name becomes " per ", and a unit's label that repeats gets a count.
        """
        if predictive:
            self.state.engine.require_code("The predictive group", simulator=True)
        predictive = self.state.model.simulator is not None and predictive is not False
        units = Units.fitted(self.state)
        return export.inference_data(units, _count(draws), predictive, self._rng(seed))

    def sample_prior(self, count: int, covariates: Any = None, *, seed: int | None = None) -> Any:
        """(count, d) draws from the learned population.

        Each has the covariates of a random fitted unit, or of a random row of `covariates`.
        """
        z = prior_draws(self.state, _count(count), covariates, self._rng(seed))
        return self._for_user(z)

    def simulate(self, table: Any, seed: int | None = None) -> Any:
        """A copy of a table of units, inputs and covariates, with the observed columns filled in.

        Each unit is a new one from the population. Every row gets values, a dose's row too.
        """
        return simulated_study(self.state, table, self._rng(seed))

    def residuals(
        self, simulations: int | None = None, seed: int = 0, with_inputs: bool = False
    ) -> pd.DataFrame:
        """A row per observed cell: unit, row, column, observed, predicted, residual.

        `row` counts a unit's rows from 0. `predicted` is the cell's expected value, given the
        unit's other cells. `residual` is standard normal if the model is right, for counts and
        choices too. It takes `simulations` of each unit: by default from 100 to 500.
        `with_inputs` adds the row's inputs, to plot against.
        """
        if simulations is not None and _count(simulations) < 20:
            raise InputError(f"residuals() needs at least 20 simulations, not {simulations}.")
        return residual_table(
            self.state, simulations, with_inputs, np.random.default_rng([seed, 9])
        )

    def check(
        self,
        simulations: int = 2000,
        seed: int = 0,
        statistics: Mapping[str, Callable[..., Any]] | None = None,
    ) -> Check:
        """Test the computation and the model on fresh simulations. Print the result.

        Args:
            simulations: about how many each test runs. That of identification may run 20 times as
                many.
            seed: the same seed gives the same verdicts.
            statistics: your own, by name. Each is `f(x, rows)`, or `f(x, inputs)` for arrays. It
                gets B units' data as a simulator returns them, with NaN for gaps, and gives (B,).
        """
        refit = functools.partial(brief_refit, self.state, seed + 1)
        return run_check(self.state, _count(simulations), seed, statistics, refit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one safetensors file. It holds the units' data, and no code."""
        write(self.state, path)

    def __repr__(self) -> str:
        settings = self.settings
        kind = self.state.engine.description
        parameters = "1 parameter" if len(self.names) == 1 else f"{len(self.names)} parameters"
        return (
            f"Fit({len(self.units)} units, {parameters}, "
            f"{kind}, {len(self.state.records) - 1} rounds of {settings.simulations})"
        )

    def __str__(self) -> str:
        return "\n".join([repr(self), report.describe(self.state), *self.reading])

    def _rng(self, seed: int | None) -> Rng:
        return self._stream if seed is None else np.random.default_rng(seed)

    @property
    def _withheld_parameters(self) -> list[int]:
        return self.state.withheld_parameters

    def _for_user(self, z: Array) -> Any:
        z[..., self._withheld_parameters] = np.nan
        return self.state.model.bounds.for_user(z, self.state.model.array_type)


def _count(count: Any) -> int:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"The number of draws must be a whole number from 1 up, not {count!r}.")
    return int(count)
