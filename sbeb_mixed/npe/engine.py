"""What a finished fit asks of its posterior network."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.network import Network
from sbeb.core.simulations import Simulations
from sbeb.errors import InputError
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.engine import UNITS_AT_ONCE, Engine, UnitBatch, UnitPosteriors
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.model.model import Model
from sbeb_mixed.npe.gaps import Filler
from sbeb_mixed.npe.pooling import TableEncoder
from sbeb_mixed.population.kinds import Population
from sbeb_mixed.population.normals import NormalMixture

# A new unit is far if it is this far beyond the fitted ones, in scaled features, and this many SDs
# from what the network was trained on.
FAR_MARGIN = 1.0
FAR_SDS = 4.5


@dataclass(frozen=True)
class NpeEngine(Engine):
    # The saved arrays of an embedding that was not given back, kept for the next save.
    detached_embedding: dict[str, Array] = field(default_factory=dict)

    calibration_remedy = "a richer posterior ('mixture' or 'flow')"

    @property
    def kind(self) -> str:
        encoder = self.spec.model.encoder
        return encoder.kind if isinstance(encoder, TableEncoder) else "none"

    @property
    def description(self) -> str:
        features = "" if self.kind == "none" else f" on {self.kind} features"
        return f"{self.spec.settings.posterior} posterior{features}"

    @property
    def reduces_data(self) -> bool:
        return self.spec.model.is_summarised or self.kind != "none"

    @property
    def lacks_embedding(self) -> bool:
        return bool(self.detached_embedding)

    def fitted(self, units: Array) -> UnitBatch:
        return self._batch(np.arange(len(units)), self.spec.model.design[units], self.scaled[units])

    def new(self, model: Model, population: Population) -> tuple[UnitPosteriors, Array]:
        count = len(model.design)
        encoder = model.encoder
        gaps = np.isnan(model.data.observed)
        has_new_gaps: Array = np.zeros(count, bool)
        if isinstance(encoder, TableEncoder):
            if encoder.simulates:
                self.require_code("New units", simulator=True)
            model = replace(model, encoder=encoder.for_units_of(model))
        elif isinstance(encoder, Filler):
            has_new_gaps = np.asarray(gaps.reshape(count, -1)[:, ~encoder.flagged].any(1))
        elif encoder is None and not model.is_summarised and gaps.any():
            raise InputError(
                f"observed has NaN in row {gaps.reshape(count, -1).any(1).argmax()}, but this fit "
                "was made on data with no gaps. Fit again with the new units included."
            )
        scaled = self.scale(model.observed_features())
        batch = self._batch(np.arange(count), model.design, scaled)
        return batch.posteriors(population), self._is_far(scaled) | has_new_gaps

    def _is_far(self, scaled: Array) -> Array:
        """(m,) booleans: which of those lie beyond both the fitted units and the simulations."""
        fitted = self.scaled[self.npe.units]
        beyond = (scaled < fitted.min(0) - FAR_MARGIN) | (scaled > fitted.max(0) + FAR_MARGIN)
        untrained = self.npe.network.standard_features(scaled).abs() > FAR_SDS
        is_far: Array = (beyond & untrained.numpy()).any(1)
        return is_far

    def read(self, table: TableData, units: Array) -> UnitBatch:
        model = as_table(self.spec.model, "check()")
        features = np.empty((len(units), self.spec.features.shape[1]))
        for part in table.parts(np.arange(len(units))):
            features[part] = model.features(table.observed_of(part), units[part])
        return self._finite(features, units)

    def simulate(self, u: Array, units: Array, rng: Rng) -> UnitBatch:
        return self._finite(self.spec.model.simulate(u, units, rng), units)

    def simulate_like(self, simulations: Simulations, rng: Rng) -> UnitBatch:
        return self._finite(simulations.features, simulations.units)

    def _finite(self, features: Array, units: Array) -> UnitBatch:
        kept = np.flatnonzero(np.isfinite(features).all(1))
        scaled = self.scale(features[kept]) if len(kept) else self.scaled[:0]
        return self._batch(kept, self.spec.model.design[units[kept]], scaled)

    def _batch(self, kept: Array, design: Array, scaled: Array) -> UnitBatch:
        return FeatureBatch(kept, design, self.npe.network, scaled)


@dataclass(frozen=True)
class FeatureBatch(UnitBatch):
    network: Network
    scaled: Array  # (m, k), as the network takes them

    def posteriors(self, population: Population) -> "NetworkPosteriors":
        return NetworkPosteriors(self.network, self.scaled, population)

    def working_posteriors(self, population: Population) -> "NetworkPosteriors":
        return NetworkPosteriors(self.network, self.scaled, None)

    def scores(self, normal: NormalMixture) -> Array:
        return normal.scores_at(self.network.centre(self.scaled), self.design)


@dataclass(frozen=True)
class NetworkPosteriors:
    network: Network
    scaled: Array  # (m, k)
    population: Population | None  # whose estimate gives the shared parameters, if any does

    @property
    def centres(self) -> Array:
        return self.network.centre(self.scaled)

    @property
    def centres_are_means(self) -> bool:
        return bool(self.network.family.centre_is_mean)

    @property
    def log_likelihoods(self) -> None:
        return None

    def subset(self, places: Array | slice) -> Self:
        return replace(self, scaled=self.scaled[places])

    def sample(self, count: int, rng: Rng) -> Array:
        u = self.network.sample(count, self.scaled, rng)
        if self.population is None or not self.population.structure.shared.any():
            return u
        return self._with_common_values(u, self.population, rng)

    def _with_common_values(self, u: Array, population: Population, rng: Rng) -> Array:
        """In the network's training, each unit had its own value of a shared parameter. So a draw
        is moved, along its posterior's regression on those, from its own error to the common one.
        """
        shared = population.structure.shared
        estimate = population.estimate
        common = estimate.shared_values(estimate.errors(len(u), rng))[:, None]
        for start in range(0, len(self.scaled), UNITS_AT_ONCE):
            part = slice(start, start + UNITS_AT_ONCE)
            mass, points = self.network.nodes(self.scaled[part])
            means = mass[:, None] @ points
            gaps = (points - means) * np.sqrt(mass)[..., None]
            sds = np.linalg.norm(gaps[..., shared], axis=1, keepdims=True) + 1e-300
            slopes = np.linalg.pinv(gaps[..., shared] / sds) @ gaps / sds.mT
            own = (u[:, part] - means[:, 0])[..., shared]
            moves = common - estimate.normal.means[0, shared] - own
            u[:, part] += (moves.swapaxes(0, 1) @ slopes).swapaxes(0, 1)
        u[..., shared] = common
        return u
