"""The result of `sbeb.fit`."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference import report, storage
from sbeb.inference.checks import convergence
from sbeb.inference.checks.verdict import Check, run_check
from sbeb.inference.model.covariates import require_same_order
from sbeb.inference.model.frames import unit_rows
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState

if TYPE_CHECKING:
    import pandas as pd

DRAWS_FOR_A_MEAN = 1000
UNITS_AT_ONCE = 1000


class Fit:
    """Each unit's posterior, and the population that the units come from.

    The posterior methods describe the fitted units, or new ones given as `observed` (and `inputs`
    and `covariates`). Without a `seed`, successive calls continue one stream that the fit's seed
    starts.
    """

    def __init__(self, state: FitState) -> None:
        self.state = state
        self._stream = np.random.default_rng([state.seed, 1])

    @property
    def settings(self) -> Settings:
        """The settings used, with the automatic ones filled in."""
        return self.state.settings

    @property
    def history(self) -> "pd.DataFrame":
        """A row per round: simulations, dropped, steps, loss, validation_loss, prior_move."""
        import pandas as pd

        return pd.DataFrame(self.state.records)

    @property
    def outliers(self) -> Array:
        """Rows of `observed` left out of the learned prior. Their posteriors are guesses."""
        return np.delete(np.arange(len(self.state.features)), self.state.pool)

    @property
    def names(self) -> list[str]:
        """The parameters' names, in the order of the last axis of every result."""
        return list(self.state.model.names)

    @property
    def population(self) -> str:
        """The kind of population that was learned, which for `auto` the data chose."""
        return self.state.population

    @property
    def converged(self) -> bool:
        """Whether more rounds would leave the population table as it is. `check()` says more."""
        return not convergence.unsettled(self.state)

    def population_table(self) -> "pd.DataFrame":
        """A row per term: parameter, term, estimate, se, lower_90, upper_90.

        A term is `mean` (at covariates of 0), a covariate's effect, `sd` (what the covariates
        leave) or `corr:<other parameter>`. A bounded parameter is on its log or logit scale.
        """
        return report.population_table(self.state)

    def posterior_mean(
        self, observed: Any = None, inputs: Any = None, covariates: Any = None
    ) -> Any:
        """(n, d). Exact for Gaussian families without bounds, else from 1,000 fixed draws."""
        prepared, state = self._prepare(observed, inputs, covariates), self.state
        bounds, rng = state.model.bounds, np.random.default_rng([state.seed, 2])
        means = []
        for start in range(0, len(prepared), UNITS_AT_ONCE):
            rows = prepared[start : start + UNITS_AT_ONCE]
            if bounds.unbounded and state.network.family.centre_is_mean:
                means.append(state.network.centre(rows))
            else:
                draws = state.network.sample(DRAWS_FOR_A_MEAN, rows, rng)
                means.append(bounds.to_natural(draws).mean(0))
        mean, shared = np.concatenate(means), state.structure.shared
        if shared.any():
            half = np.random.default_rng(0).standard_normal((DRAWS_FOR_A_MEAN, len(shared)))
            mean[:, shared] = bounds.to_natural(self._common(np.r_[half, -half])).mean(0)[shared]
        return state.model.dialect.parameters(mean, bounds)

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
        prepared, rng = self._prepare(observed, inputs, covariates), self._rng(seed)
        u, shared = (
            self.state.network.sample(_count(count), prepared, rng),
            self.state.structure.shared,
        )
        if shared.any():
            u[..., shared] = self._common(rng.standard_normal((count, len(shared))))[
                :, None, shared
            ]
        return self._natural(u)

    def sample_prior(self, count: int, covariates: Any = None, *, seed: int | None = None) -> Any:
        """(count, d) draws from the learned population.

        Each has the covariates of a random fitted unit, or of a random row of `covariates`.
        """
        rng, state = self._rng(seed), self.state
        units = rng.choice(state.pool, _count(count))
        design = state.model.design[units]
        if covariates is not None:
            design = rng.choice(state.model.covariates.design(covariates, None), count)
        if state.density is None:
            return self._natural(state.network.sample_units(units, state.prepared, rng))
        u = state.density.sample(design, rng)
        return self._natural(np.where(state.structure.shared, state.density.means[0], u))

    def check(self, simulations: int = 2000, seed: int = 0) -> Check:
        """Test the fit on fresh simulations. Print the result for a verdict."""
        return run_check(self.state, _count(simulations), seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one safetensors file. It holds the units' data, and no code."""
        storage.write(self.state, path)

    def __repr__(self) -> str:
        settings = self.settings
        return (
            f"Fit({len(self.state.features)} units, {self.state.start.shape[1]} parameters, "
            f"{settings.posterior} posterior, {settings.rounds} rounds of {settings.simulations})"
        )

    def __str__(self) -> str:
        return f"{self!r}\n{report.describe(self.state)}"

    def _common(self, noise: Array) -> Array:
        """(m, d) standard normal noise -> (m, d) draws of the population's means."""
        means = [term for term in self.state.terms() if term.kind == "mean"]
        return np.asarray([t.estimate for t in means] + noise * [t.se for t in means])

    def _rng(self, seed: int | None) -> Rng:
        return self._stream if seed is None else np.random.default_rng(seed)

    def _natural(self, u: Array) -> Any:
        model = self.state.model
        return model.dialect.parameters(model.bounds.to_natural(u), model.bounds)

    def _prepare(self, observed: Any, inputs: Any, covariates: Any) -> Array:
        state = self.state
        if observed is None:
            if inputs is not None or covariates is not None:
                name = "covariates" if inputs is None else "inputs"
                raise InputError(f"{name} describes new units, so give their observed data too.")
            return state.prepared
        state.require_code("New units")
        if (inputs is None) != (state.model.inputs is None):
            raise InputError(
                "This fit was made with inputs, so new units need inputs too."
                if inputs is None
                else "This fit was made without inputs, so new units take none."
            )
        x = _new_rows(observed, "observed", state.model.unit_shape, state.columns)
        known = None
        if state.model.inputs is not None:
            known = _new_rows(inputs, "inputs", state.model.inputs.shape[1:], state.input_columns)
            if len(known) != len(x):
                raise InputError(f"inputs has {len(known)} rows and observed has {len(x)}.")
        require_same_order(covariates, observed)
        features = state.model.features(x, known, state.model.covariates.design(covariates, len(x)))
        return state.scaler(unit_rows(features, "The summary of observed"))


def load(
    path: str | os.PathLike[str],
    simulator: Callable[..., Any] | None = None,
    summary: Callable[..., Any] | None = None,
    embedding: torch.nn.Module | None = None,
) -> Fit:
    """Read a saved fit. The fitted units' posteriors and the learned prior need only `path`.

    The file holds no code. Give back the `simulator` for `check()`, and any `summary` and
    `embedding` (of the same architecture; its weights are in the file) for that and new units.
    """
    return Fit(storage.read(path, simulator, summary, embedding))


def _count(count: Any) -> int:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"The number of draws must be a whole number from 1 up, not {count!r}.")
    return int(count)


def _new_rows(values: Any, name: str, shape: tuple[int, ...], columns: list[str] | None) -> Array:
    rows = unit_rows(values, name)
    if columns is not None and hasattr(values, "columns"):
        given = [str(column) for column in values.columns]
        if sorted(given) != sorted(columns):
            raise InputError(f"{name} has columns {given}, but the fit was made with {columns}.")
        if given != columns:
            rows = rows[:, [given.index(column) for column in columns]]
    if rows.shape[1:] != shape and {rows.shape[1:], shape} != {(), (1,)}:
        raise InputError(
            f"{name} has shape {rows.shape}, but new units need shape "
            f"({', '.join(['m', *map(str, shape)])}): one row each, even for a single unit."
        )
    return rows.reshape(len(rows), *shape)
