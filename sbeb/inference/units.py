"""The units that a finished fit is asked about, its own or new ones, and their posteriors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, OutlierWarning, warn
from sbeb.inference.checkpoint import Journal
from sbeb.inference.encoding import TableEncoder
from sbeb.inference.model.data import ArrayData
from sbeb.inference.model.labels import by_index, index_of
from sbeb.inference.model.model import Model
from sbeb.inference.model.table import TableData
from sbeb.inference.model.table_source import read_units
from sbeb.inference.network.gaps import Filler
from sbeb.inference.state import FitState

FIXED_DRAWS = 1000
UNITS_AT_ONCE = 1000
# A new unit is far if it is this far beyond the fitted ones, in scaled features, and this many SDs
# from what the network was trained on.
FAR_MARGIN, FAR_SDS = 1.0, 4.5


@dataclass(frozen=True)
class Units:
    state: FitState
    model: Model  # with these units' data
    prepared: Array  # (n, k), as the network takes them

    @classmethod
    def of(cls, state: FitState, observed: Any, inputs: Any, covariates: Any) -> Self:
        if observed is None:
            if inputs is not None or covariates is not None:
                name = "covariates" if inputs is None else "inputs"
                raise InputError(f"{name} describes new units, so give their observed data too.")
            return cls(state, state.model, state.prepared)
        model = _new_model(state, observed, inputs, covariates)
        units = cls(state, model, state.scaler(model.observed_features()))
        units._warn_if_far()
        return units

    def mean(self) -> Array:
        """(n, d) on the natural scale. Exact for Gaussian families without bounds."""
        state, bounds = self.state, self.model.bounds
        rng, means = np.random.default_rng([state.seed, 2]), []
        for some in self._in_parts():
            if bounds.unbounded and state.network.family.centre_is_mean:
                means.append(state.network.centre(some.prepared))
            else:
                draws = state.network.sample(FIXED_DRAWS, some.prepared, rng)
                means.append(bounds.to_natural(draws).mean(0))
        mean, shared = np.concatenate(means), state.structure.shared
        if shared.any():
            mean[:, shared] = self._fixed_common().mean(0)[shared]
        return mean

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, n, d) on the natural scale."""
        u, shared = (
            self.state.network.sample(count, self.prepared, rng),
            self.state.structure.shared,
        )
        if shared.any():
            common = self._common(rng.standard_normal((count, len(shared))))
            u[..., shared] = common[:, None, shared]
        return self.model.bounds.to_natural(u)

    def statistics(self) -> Array:
        """(4, n, d): the mean, the SD, and the ends of the central 90% interval."""

        def spread(draws: Array) -> Array:
            return np.stack([draws.std(0), *np.quantile(draws, [0.05, 0.95], axis=0)])

        rng, shared = np.random.default_rng([self.state.seed, 6]), self.state.structure.shared
        rest = np.hstack([spread(some.sample(FIXED_DRAWS, rng)) for some in self._in_parts()])
        if shared.any():
            rest[..., shared] = spread(self._fixed_common())[:, None, shared]
        return np.concatenate([self.mean()[None], rest])

    def _in_parts(self) -> Iterator[Self]:
        for start in range(0, len(self.prepared), UNITS_AT_ONCE):
            yield replace(self, prepared=self.prepared[start : start + UNITS_AT_ONCE])

    def _common(self, noise: Array) -> Array:
        """(m, d) standard normal noise -> (m, d) free draws of the population's means."""
        means = self.state.means
        return np.asarray([t.estimate for t in means] + noise * [t.se for t in means])

    def _fixed_common(self) -> Array:
        half = np.random.default_rng(0).standard_normal((FIXED_DRAWS, len(self.model.names)))
        return self.model.bounds.to_natural(self._common(np.r_[half, -half]))

    def _warn_if_far(self) -> None:
        fitted, new = self.state.prepared[self.state.pool], self.prepared
        beyond = (new < fitted.min(0) - FAR_MARGIN) | (new > fitted.max(0) + FAR_MARGIN)
        far = (beyond & (self.state.network.standard_features(new).abs() > FAR_SDS).numpy()).any(1)
        encoder = self.model.encoder
        if isinstance(encoder, Filler):
            gaps = np.isnan(self.model.data.observed_of(np.arange(len(new))))
            far |= gaps.reshape(len(new), -1)[:, ~encoder.flagged].any(1)
        if far.any():
            warn(
                f"{far.sum()} of the {len(far)} new units are far from all that the fit has seen, "
                "in their data, gaps, inputs or covariates (first: unit "
                f"{self.model.data.labels[far.argmax()]}). Their posteriors are guesses. Fit again "
                "with them included.",
                OutlierWarning,
            )


def _new_model(state: FitState, observed: Any, inputs: Any, covariates: Any) -> Model:
    model, encoder = state.model, state.model.encoder
    is_local = isinstance(encoder, TableEncoder) and encoder.local is not None
    state.require_code("New units", simulator=is_local)
    data: ArrayData | TableData
    if isinstance(model.data, TableData):
        if inputs is not None or covariates is not None:
            raise InputError("New units' inputs and covariates are read from their table alone.")
        data, covariates = read_units(observed, model.data.layout, model.data.width)
    else:
        assert isinstance(model.data, ArrayData)
        data = model.data.other(observed, inputs)
        covariates = by_index(covariates, index_of(observed), "covariates")
        if data.has_gaps and encoder is None and not state.summarised:
            row = np.isnan(data.observed).reshape(len(data.labels), -1).any(1).argmax()
            raise InputError(
                f"observed has NaN in row {row}, but this fit was made on data with no gaps. Fit "
                "again with the new units included."
            )
    model = replace(model, data=data, design=model.covariates.design(covariates, len(data.labels)))
    if is_local:
        assert isinstance(encoder, TableEncoder)
        model = replace(model, encoder=encoder.for_units_of(model, Journal()))
    return model
