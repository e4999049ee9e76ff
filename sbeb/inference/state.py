"""Everything that a fit knows."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.inference.model.simulator import Model
from sbeb.inference.network.learner import Learner
from sbeb.inference.network.perceptron import Network
from sbeb.inference.network.scaling import FeatureScaler
from sbeb.inference.settings import Settings

KEPT_START_DRAWS = 5000
FOLLOWED_UNITS = 60


@dataclass
class FitState:
    settings: Settings
    seed: int
    model: Model
    network: Network
    features: Array  # (n, k) of the observed units, unscaled
    start: Array  # (m, d) free draws from the starting prior
    columns: list[str] | None  # of `observed`, if it was a DataFrame
    input_columns: list[str] | None
    summarised: bool
    records: list[dict[str, float]] = field(default_factory=list)
    # Mean and SD of the averaged posteriors after each round, each (d,), on the free scale.
    prior_means: list[Array] = field(default_factory=list)
    prior_sds: list[Array] = field(default_factory=list)
    scaler: FeatureScaler = field(init=False)
    pool: Array = field(init=False)  # indices of the units that the prior averages over
    # What `network` takes for the observed units: scaled, and embedded if it lacks its embedding.
    prepared: Array = field(init=False)
    # Where round 0 centred the posteriors of `followed_units`, (m, d), on the free scale.
    first_centres: Array = field(init=False)
    # The saved arrays of an embedding that was not given back, kept for the next save.
    detached_embedding: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def starting(
        cls,
        model: Model,
        learner: Learner,
        settings: Settings,
        seed: int,
        start: Array,
        observed: Any,
        inputs: Any,
    ) -> Self:
        return cls(
            settings,
            seed,
            model,
            learner.network,
            learner.features,
            start[:KEPT_START_DRAWS],
            _column_names(observed),
            _column_names(inputs),
            summarised=model.summary is not None,
        )

    @property
    def followed_units(self) -> Array:
        return np.unique(np.linspace(0, len(self.features) - 1, FOLLOWED_UNITS).astype(int))

    def add_round(self, learner: Learner, record: dict[str, float], prior_draws: Array) -> None:
        """`prior_move` is the largest move of a parameter's prior mean, in its new SDs."""
        self.scaler, self.prepared, self.pool = learner.scaler, learner.scaled, learner.units
        if not self.records:
            self.first_centres = self.network.centre(self.prepared[self.followed_units])
        before = self.prior_means[-1] if self.prior_means else self.start.mean(0)
        mean, sd = prior_draws.mean(0), np.maximum(prior_draws.std(0), 1e-300)
        self.prior_means.append(mean)
        self.prior_sds.append(sd)
        self.records.append({**record, "prior_move": float(np.max(np.abs(mean - before) / sd))})

    def require_code(self, purpose: str, simulator: bool = False) -> None:
        """Refuse work that needs a function which a loaded fit was not given back."""
        lacking = {
            "simulator": simulator and self.model.simulator is None,
            "summary": self.summarised and self.model.summary is None,
            "embedding": bool(self.detached_embedding),
        }
        names = [name for name, missing in lacking.items() if missing]
        if names:
            raise InputError(
                f"{purpose} cannot be handled without the {' and '.join(names)}, and a saved fit "
                f"holds no code. Use sbeb.load(path, {', '.join(f'{n}=...' for n in names)})."
            )


def _column_names(table: Any) -> list[str] | None:
    return [str(name) for name in table.columns] if hasattr(table, "columns") else None
