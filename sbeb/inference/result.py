"""The result of `sbeb.fit`."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference import storage
from sbeb.inference.checks.verdict import Check, run_check
from sbeb.inference.model.frames import unit_rows
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState

if TYPE_CHECKING:
    import pandas as pd

DRAWS_FOR_A_MEAN = 1000
UNITS_AT_ONCE = 1000


class Fit:
    """Each unit's posterior, and the population prior that is their average.

    The posterior methods describe the fitted units, or new ones given as `observed` (and
    `inputs`). Without a `seed`, successive calls continue one stream that the fit's seed starts.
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

    def posterior_mean(self, observed: Any = None, inputs: Any = None) -> Any:
        """(n, d). Exact for Gaussian families without bounds, else from 1,000 fixed draws."""
        prepared, state = self._prepare(observed, inputs), self.state
        bounds, rng = state.model.bounds, np.random.default_rng([state.seed, 2])
        means = []
        for start in range(0, len(prepared), UNITS_AT_ONCE):
            rows = prepared[start : start + UNITS_AT_ONCE]
            if bounds.unbounded and state.network.family.centre_is_mean:
                means.append(state.network.centre(rows))
            else:
                draws = state.network.sample(DRAWS_FOR_A_MEAN, rows, rng)
                means.append(bounds.to_natural(draws).mean(0))
        return state.model.dialect.parameters(np.concatenate(means), bounds)

    def sample_posterior(
        self, count: int, observed: Any = None, inputs: Any = None, *, seed: int | None = None
    ) -> Any:
        """(count, n, d)."""
        prepared = self._prepare(observed, inputs)
        return self._natural(self.state.network.sample(_count(count), prepared, self._rng(seed)))

    def sample_prior(self, count: int, *, seed: int | None = None) -> Any:
        """(count, d) draws from the learned population prior, (1/n) sum_i q(z; x_i)."""
        rng, prepared = self._rng(seed), self.state.prepared
        units = rng.choice(self.state.pool, _count(count))
        return self._natural(self.state.network.sample_units(units, prepared, rng))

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

    def _rng(self, seed: int | None) -> Rng:
        return self._stream if seed is None else np.random.default_rng(seed)

    def _natural(self, u: Array) -> Any:
        model = self.state.model
        return model.dialect.parameters(model.bounds.to_natural(u), model.bounds)

    def _prepare(self, observed: Any, inputs: Any) -> Array:
        state = self.state
        if observed is None:
            if inputs is not None:
                raise InputError("inputs describes new units, so give their observed data too.")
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
        return state.scaler(unit_rows(state.model.features(x, known), "The summary of observed"))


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
