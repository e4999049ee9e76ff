"""The units that a finished fit is asked about, its own or new ones, and their posteriors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb_mixed.engine import UNITS_AT_ONCE, UnitPosteriors
from sbeb_mixed.model.model import Model
from sbeb_mixed.state import FitState

FIXED_DRAWS = 1000


@dataclass(frozen=True)
class Units:
    state: FitState
    model: Model  # with these units' data
    posteriors: UnitPosteriors

    @classmethod
    def fitted(cls, state: FitState) -> Self:
        return cls(state, state.model, state.unit_posteriors)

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
        batch = state.engine.new(model, state.population)
        return cls(state, model, batch.posteriors(state.population))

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
        return self.withheld(mean)

    def withheld(self, values: Array) -> Array:
        """(..., n, d), with NaN for each far unit that no parameters make data like."""
        far = self.state.far_units
        if far is not None and self.model is self.state.model:
            values[..., far.units[~far.are_reached], :] = np.nan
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
        statistics = self.withheld(np.concatenate([self.mean()[None], rest]))
        reported = [term.parameter for term in self.state.reported() if term.kind == "mean"]
        statistics[..., np.setdiff1d(np.flatnonzero(shared), reported)] = np.nan
        return statistics

    def _in_parts(self) -> Iterator[UnitPosteriors]:
        for start in range(0, len(self.model.design), UNITS_AT_ONCE):
            yield self.posteriors.subset(slice(start, start + UNITS_AT_ONCE))

    def _fixed_common(self) -> Array:
        """(m, d) draws of each of the population's means, which are always the same."""
        half = np.random.default_rng(0).standard_normal((FIXED_DRAWS, len(self.model.names)))
        estimates, errors = np.array([(t.estimate, t.se) for t in self.state.means]).T
        return self.model.bounds.to_natural(estimates + np.r_[half, -half] * errors)
