"""The units that a finished fit is asked about, its own or new ones, and their posteriors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, OutlierWarning, warn
from sbeb.inference.encoders.gaps import Filler
from sbeb.inference.fitting.encoding import with_emulators
from sbeb.inference.fitting.state import FitState
from sbeb.inference.inputs.model import Model

FIXED_DRAWS = 1000
UNITS_AT_ONCE = 1000
# A new unit is far if it is this far beyond the fitted ones, in scaled features, and this many SDs
# from what the network was trained on.
FAR_MARGIN, FAR_SDS = 1.0, 4.5


@dataclass(frozen=True)
class Units:
    state: FitState
    model: Model  # with these units' data
    scaled: Array  # (n, k), as the network takes them

    @classmethod
    def of(cls, state: FitState, observed: Any, inputs: Any, covariates: Any) -> Self:
        if observed is None:
            if inputs is not None or covariates is not None:
                name = "covariates" if inputs is None else "inputs"
                raise InputError(f"{name} describes new units, so give their observed data too.")
            return cls(state, state.model, state.posteriors.scaled)
        model = _new_model(state, observed, inputs, covariates)
        units = cls(state, model, state.posteriors.scaler(model.observed_features()))
        units._warn_if_far()
        return units

    def mean(self) -> Array:
        """(n, d) on the natural scale. Exact for Gaussian families without bounds."""
        state, bounds, network = self.state, self.model.bounds, self.state.posteriors.network
        rng, means = np.random.default_rng([state.job.seed, 2]), []
        for some in self._in_parts():
            if bounds.unbounded and network.family.centre_is_mean:
                means.append(network.centre(some.scaled))
            else:
                draws = network.sample(FIXED_DRAWS, some.scaled, rng)
                means.append(bounds.to_natural(draws).mean(0))
        mean, shared = np.concatenate(means), state.shared
        if shared.any():
            mean[:, shared] = self._fixed_common().mean(0)[shared]
        return mean

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, n, d) on the natural scale."""
        u = self.state.posteriors.network.sample(count, self.scaled, rng)
        shared = self.state.shared
        if shared.any():
            common = self._common(rng.standard_normal((count, len(shared))))
            u[..., shared] = common[:, None, shared]
        return self.model.bounds.to_natural(u)

    def statistics(self) -> Array:
        """(4, n, d): the mean, the SD, and the ends of the central 90% interval."""

        def spread(draws: Array) -> Array:
            return np.stack([draws.std(0), *np.quantile(draws, [0.05, 0.95], axis=0)])

        rng, shared = np.random.default_rng([self.state.job.seed, 6]), self.state.shared
        rest = np.hstack([spread(some.sample(FIXED_DRAWS, rng)) for some in self._in_parts()])
        if shared.any():
            rest[..., shared] = spread(self._fixed_common())[:, None, shared]
        return np.concatenate([self.mean()[None], rest])

    def _in_parts(self) -> Iterator[Self]:
        for start in range(0, len(self.scaled), UNITS_AT_ONCE):
            yield replace(self, scaled=self.scaled[start : start + UNITS_AT_ONCE])

    def _common(self, noise: Array) -> Array:
        """(m, d) standard normal noise -> (m, d) free draws of the population's means."""
        means = self.state.means
        return np.asarray([t.estimate for t in means] + noise * [t.se for t in means])

    def _fixed_common(self) -> Array:
        half = np.random.default_rng(0).standard_normal((FIXED_DRAWS, len(self.model.names)))
        return self.model.bounds.to_natural(self._common(np.r_[half, -half]))

    def _warn_if_far(self) -> None:
        q, new = self.state.posteriors, self.scaled
        fitted = q.scaled[q.units]
        beyond = (new < fitted.min(0) - FAR_MARGIN) | (new > fitted.max(0) + FAR_MARGIN)
        far = (beyond & (q.network.standard_features(new).abs() > FAR_SDS).numpy()).any(1)
        encoder = self.model.encoder
        if isinstance(encoder, Filler):
            gaps = np.isnan(self.model.data.observed)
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
    model, encoder, pilot = state.model, state.job.table_encoder, state.job.pilot
    state.require_code("New units", simulator=bool(encoder and encoder.local))
    data, covariates = model.data.new_units(observed, inputs, covariates)
    count = len(data.labels)
    if model.encoder is None and not model.is_summarised:
        gaps = np.isnan(data.observed).reshape(count, -1).any(1)
        if gaps.any():
            raise InputError(
                f"observed has NaN in row {gaps.argmax()}, but this fit was made on data with no "
                "gaps. Fit again with the new units included."
            )
    model = replace(model, data=data, design=model.covariates.design(covariates, count))
    if encoder and encoder.local and pilot:
        model = replace(model, encoder=with_emulators(encoder, model, pilot))
    return model
