"""The units that a finished fit is asked about, its own or new ones, and their posteriors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, OutlierWarning, warn
from sbeb.inference.analysis.draws import UNITS_AT_ONCE, Draws, FromNetwork, FromRows
from sbeb.inference.likelihood.new_designs import row_model_for
from sbeb.inference.model.model import Model
from sbeb.inference.npe.gaps import Filler
from sbeb.inference.npe.local_encoder import LocalEncoder
from sbeb.inference.state import FitState

FIXED_DRAWS = 1000
# A new unit is far if it is this far beyond the fitted ones, in scaled features, and this many SDs
# from what the network was trained on.
FAR_MARGIN, FAR_SDS = 1.0, 4.5


@dataclass(frozen=True)
class Units:
    state: FitState
    model: Model  # with these units' data
    draws: Draws

    @classmethod
    def of(cls, state: FitState, observed: Any, inputs: Any, covariates: Any) -> Self:
        model, scaled = state.model, state.posteriors.scaled
        if observed is not None:
            model = _new_model(state, observed, inputs, covariates)
            scaled = state.posteriors.scaler(model.observed_features())
            _warn_if_far(state, model, scaled)
            warn_of_impossible_values(state, model)
        elif inputs is not None or covariates is not None:
            name = "covariates" if inputs is None else "inputs"
            raise InputError(f"{name} describes new units, so give their observed data too.")
        if state.rows is None:
            return cls(state, model, FromNetwork(state.posteriors.network, scaled, state))
        own = state.unit_posteriors if observed is None else None
        own = own or state.posteriors_of(model, row_model_for(state, model))
        return cls(state, model, FromRows(own, state.estimate, len(state.posteriors.units)))

    def mean(self) -> Array:
        """(n, d) on the natural scale. Exact for Gaussian families without bounds."""
        bounds, rng, means = self.model.bounds, np.random.default_rng([self.state.job.seed, 2]), []
        for some in self._in_parts():
            exact = some.exact_means() if bounds.unbounded else None
            if exact is None:
                exact = bounds.to_natural(some.sample(FIXED_DRAWS, rng)).mean(0)
            means.append(exact)
        mean, shared = np.concatenate(means), self.state.shared
        if shared.any():
            mean[:, shared] = self._fixed_common().mean(0)[shared]
        return mean

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, n, d) on the natural scale."""
        return self.model.bounds.to_natural(self.draws.sample(count, rng))

    def statistics(self, level: float) -> Array:
        """(4, n, d): the mean, the SD, and the ends of the central interval."""
        tails = np.round([(1 - level) / 2, (1 + level) / 2], 12)

        def spread(draws: Array) -> Array:
            return np.stack([draws.std(0), *np.quantile(draws, tails, axis=0)])

        rng, shared = np.random.default_rng([self.state.job.seed, 6]), self.state.shared
        parts = (replace(self, draws=some) for some in self._in_parts())
        rest = np.hstack([spread(some.sample(FIXED_DRAWS, rng)) for some in parts])
        if shared.any():
            rest[..., shared] = spread(self._fixed_common())[:, None, shared]
        return np.concatenate([self.mean()[None], rest])

    def _in_parts(self) -> Iterator[Draws]:
        for start in range(0, len(self.model.design), UNITS_AT_ONCE):
            yield self.draws.subset(slice(start, start + UNITS_AT_ONCE))

    def _fixed_common(self) -> Array:
        """(m, d) draws of each of the population's means, which are always the same."""
        half = np.random.default_rng(0).standard_normal((FIXED_DRAWS, len(self.model.names)))
        estimates, errors = np.array([(t.estimate, t.se) for t in self.state.means]).T
        return self.model.bounds.to_natural(estimates + np.r_[half, -half] * errors)


def _warn_if_far(state: FitState, model: Model, new: Array) -> None:
    q = state.posteriors
    fitted = q.scaled[q.units]
    beyond = (new < fitted.min(0) - FAR_MARGIN) | (new > fitted.max(0) + FAR_MARGIN)
    far = (beyond & (q.network.standard_features(new).abs() > FAR_SDS).numpy()).any(1)
    encoder = model.encoder
    if isinstance(encoder, Filler):
        gaps = np.isnan(model.data.observed)
        far |= gaps.reshape(len(new), -1)[:, ~encoder.flagged].any(1)
    if far.any():
        warn(
            f"{far.sum()} of the {len(far)} new units are far from all that the fit has seen, "
            "in their data, gaps, inputs or covariates (first: unit "
            f"{model.data.labels[far.argmax()]}). Their posteriors are guesses. Fit again "
            "with them included.",
            OutlierWarning,
        )


def _new_model(state: FitState, observed: Any, inputs: Any, covariates: Any) -> Model:
    model, encoder = state.model, state.job.table_encoder
    state.require_code("New units", simulator=isinstance(encoder, LocalEncoder))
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
    if isinstance(encoder, LocalEncoder):
        model = replace(model, encoder=encoder.for_units_of(model))
    return model


def warn_of_impossible_values(state: FitState, model: Model) -> None:
    """In the table of `model`, as far as the row model's families show them."""
    if state.rows is None:
        return
    table = model.table
    rows, columns = np.nonzero(state.rows.coding.impossible(table.observed, table.inputs))
    if len(rows):
        row, column = rows[0], columns[0]
        warn(
            f"{len(rows)} observed values are of a kind that the simulator never made (first: "
            f"'{table.columns[column]}' is {table.observed[row, column]:g} in "
            f"{table.place_of(row)}). If that is a "
            "code for a missing value, leave the cell empty. If it is real, the simulator must be "
            "able to make it.",
            OutlierWarning,
        )
