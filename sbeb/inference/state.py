"""Everything that a fit knows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.model.model import Model
from sbeb.inference.model.table import TableData
from sbeb.inference.network.perceptron import Network
from sbeb.inference.network.pooling import PLAIN_FEATURES
from sbeb.inference.network.scaling import FeatureScaler
from sbeb.inference.population.base import Simulations, Structure, evenly
from sbeb.inference.population.estimate import Estimate, averaged_moments
from sbeb.inference.population.normals import Normals
from sbeb.inference.population.terms import Term, terms_of
from sbeb.inference.settings import Settings

FOLLOWED_UNITS = 60
STAND_IN_DRAWS = 4000


@dataclass(frozen=True)
class Task:
    """What is to be fitted, and how."""

    settings: Settings
    seed: int
    model: Model
    structure: Structure
    features: Array  # (n, k) of the observed units, unscaled; the covariates' terms come last
    summarised: bool

    @property
    def embedded_shape(self) -> tuple[int, ...]:
        """What an embedding gets of one unit."""
        if self.summarised:
            return (self.features.shape[1] - self.model.design.shape[1],)
        return self.model.data.observed_of(np.zeros(1, int)).shape[1:] or (1,)

    @property
    def judged(self) -> int | None:
        """How many leading features an outlier is known by. An unusual design makes none."""
        data = self.model.data
        is_encoded = isinstance(data, TableData) and not self.summarised
        return PLAIN_FEATURES * len(data.columns or ()) if is_encoded else None


@dataclass(frozen=True)
class FitState(Task):
    """A task after some rounds."""

    start: Array  # (m, d) free draws from the starting prior
    network: Network
    scaler: FeatureScaler
    pool: Array  # indices of the units that the population is learned from
    # What `network` takes for the observed units: scaled, and embedded if it lacks its embedding.
    prepared: Array
    # Where round 0 centred the posteriors of `followed_units`, (m, d), on the free scale.
    first_centres: Array
    records: list[dict[str, float]]
    # Mean and SD of the averaged posteriors after each round, each (d,), on the free scale.
    prior_means: list[Array]
    prior_sds: list[Array]
    density: Normals | None  # None if the population is the average of the posteriors
    # Before the last round, it is worked out only if it is asked for.
    assessment: Estimate | Callable[[], Estimate]
    # The saved arrays of an embedding that was not given back, kept for the next save.
    detached_embedding: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the reader of a file decided

    @cached_property
    def estimate(self) -> Estimate:
        return self.assessment() if callable(self.assessment) else self.assessment

    @property
    def population(self) -> str:
        """The kind that was learned."""
        if self.density is None:
            return "averaged"
        if len(self.density.weights) > 1:
            return "mixture"
        return "gaussian" if self.structure.correlated else "diagonal"

    def estimate_from(self, pairs: Simulations | None, rng: Rng) -> Estimate:
        """From simulations of the population. Failing those, the units with their posteriors'
        draws stand in, which gives standard errors but cannot show a lack of convergence.
        """
        posteriors = Trained(self.network, np.asarray, self.prepared, self.pool)
        if pairs is None:
            units = evenly(self.pool, STAND_IN_DRAWS, rng)
            pairs = Simulations(0, posteriors.draw(units, rng), self.prepared[units], units)
        else:
            pairs = replace(pairs, features=self.scaler(pairs.features))
        normal = averaged_moments(self.structure, posteriors, rng)
        return Estimate.from_simulations(normal, posteriors, pairs)

    def terms(self, estimate: Estimate | None = None) -> list[Term]:
        covariates = self.model.covariates
        estimate = self.estimate if estimate is None else estimate
        return terms_of(estimate, len(self.pool), covariates.centre, covariates.scale)

    @cached_property
    def means(self) -> list[Term]:
        """Each parameter's row of the population table for its mean."""
        return [term for term in self.terms() if term.kind == "mean"]

    def label(self, term: Term) -> tuple[str, str]:
        """The names of its parameter and of itself, as in the population table."""
        names, name = self.model.names, term.kind
        if term.other is None:
            return names[term.parameter], name
        if term.kind == "corr":
            return names[term.parameter], f"corr:{names[term.other]}"
        return names[term.parameter], self.model.covariates.terms[term.other]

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
                f"{purpose} would need the {' and '.join(names)}, and a saved fit "
                f"holds no code. Use sbeb.load(path, {', '.join(f'{n}=...' for n in names)})."
            )


@dataclass(frozen=True)
class Trained:
    """The `Moments` of a network that trains no more."""

    network: Network
    prepare: Callable[[Array], Array]  # from `features` to what the network takes
    features: Array
    units: Array

    def nodes(self, features: Array) -> tuple[Array, Array]:
        return self.network.nodes(self.prepare(features))

    def centres(self, features: Array) -> Array:
        return self.network.centre(self.prepare(features))

    def draw(self, units: Array, rng: Rng) -> Array:
        return self.network.sample_units(units, self.prepare(self.features), rng)


def followed_units(units: int) -> Array:
    return np.unique(np.linspace(0, units - 1, FOLLOWED_UNITS).astype(int))
