"""The units that a finished fit is asked about, its own or new ones, and their posteriors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb_mixed.engine import UNITS_AT_ONCE, UnitPosteriors
from sbeb_mixed.far_units import warn_of_far_units
from sbeb_mixed.model.model import Model
from sbeb_mixed.state import FitState

FIXED_DRAWS = 1000


@dataclass(frozen=True)
class Units:
    state: FitState
    model: Model  # with these units' data
    posteriors: UnitPosteriors
    is_far: Array  # (n,) booleans: those whose posteriors are only guesses

    @classmethod
    def fitted(cls, state: FitState) -> Self:
        is_far = np.zeros(len(state.model.design), bool)
        if state.far_units is not None:
            is_far[state.far_units.units] = ~state.far_units.are_reached
        return cls(state, state.model, state.unit_posteriors, is_far)

    @classmethod
    def of(cls, state: FitState, observed: Any, inputs: Any, covariates: Any) -> Self:
        """New ones from the user's arguments or, with none, the fitted ones."""
        if observed is None and (inputs is not None or covariates is not None):
            name = "covariates" if inputs is None else "inputs"
            raise InputError(f"{name} describes new units, so give their observed data too.")
        if observed is None:
            return cls.fitted(state)
        state.engine.require_code("New units")
        data, covariates = state.model.data.new_units(observed, inputs, covariates)
        design = state.model.covariates.design(covariates, len(data.labels))
        model = replace(state.model, data=data, design=design)
        posteriors, is_far = state.engine.new(model, state.population)
        warn_of_far_units(model, is_far)
        return cls(state, model, posteriors, is_far)

    def mean(self) -> Array:
        """(n, d) on the natural scale. Exact for Gaussian families without bounds."""
        bounds = self.model.bounds
        rng = np.random.default_rng([self.state.spec.seed, 2])
        means = []
        for some in self._in_parts():
            if bounds.unbounded and some.centres_are_means:
                means.append(some.centres)
            else:
                means.append(bounds.to_natural(some.sample(FIXED_DRAWS, rng)).mean(0))
        mean = np.concatenate(means)
        shared = self.state.shared
        if shared.any():
            mean[:, shared] = self._fixed_common().mean(0)[shared]
        return mean

    def without_far(self, values: Array) -> Array:
        """(..., n, d), with NaN for each far unit."""
        return np.where(self.is_far[:, None], np.nan, values)

    def withheld(self, values: Array) -> Array:
        """The same, and with NaN for each parameter whose mean is withheld."""
        values = self.without_far(values)
        values[..., self.state.withheld_parameters] = np.nan
        return values

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, n, d) on the natural scale."""
        return self.model.bounds.to_natural(self.posteriors.sample(count, rng))

    def statistics(self, level: float) -> Array:
        """(4, n, d): the mean, the SD, and the ends of the central interval."""
        tails = np.round([(1 - level) / 2, (1 + level) / 2], 12)

        def spread(draws: Array) -> Array:
            return np.stack([draws.std(0), *np.quantile(draws, tails, axis=0)])

        rng = np.random.default_rng([self.state.spec.seed, 6])
        parts = (replace(self, posteriors=some) for some in self._in_parts())
        rest = np.hstack([spread(some.sample(FIXED_DRAWS, rng)) for some in parts])
        shared = self.state.shared
        if shared.any():
            rest[..., shared] = spread(self._fixed_common())[:, None, shared]
        return self.withheld(np.concatenate([self.mean()[None], rest]))

    def _in_parts(self) -> Iterator[UnitPosteriors]:
        for start in range(0, len(self.model.design), UNITS_AT_ONCE):
            yield self.posteriors.subset(slice(start, start + UNITS_AT_ONCE))

    def _fixed_common(self) -> Array:
        """(m, d) draws of each of the population's means, which are always the same."""
        half = np.random.default_rng(0).standard_normal((FIXED_DRAWS, len(self.model.names)))
        estimates, errors = np.array([(t.estimate, t.se) for t in self.state.means]).T
        return self.model.bounds.to_natural(estimates + np.r_[half, -half] * errors)
