"""Everything that a fit knows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.errors import InputError
from sbeb.inference.job import Job
from sbeb.inference.likelihood.marginal import Likelihoods
from sbeb.inference.likelihood.row_network import RowNetwork
from sbeb.inference.likelihood.unit_posteriors import UnitPosteriors
from sbeb.inference.model.model import Model
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.terms import Term, terms_of
from sbeb.inference.randomness import limited_threads

FOLLOWED_UNITS = 60


@dataclass(frozen=True)
class FitState:
    """A job, and what its rounds have made of it so far. Parameters are on the free scale."""

    job: Job
    posteriors: Posteriors
    density: NormalMixture | None  # None if the population is the average of the posteriors
    # Before the last round, it is worked out only if it is asked for.
    assessment: PopulationEstimate | Callable[[], PopulationEstimate]
    records: list[dict[str, float]]
    prior_means: list[Array]  # (d,) of the averaged posteriors after each round
    prior_sds: list[Array]
    first_centres: Array  # (m, d) where round 0 centred the posteriors of `followed_units`
    # The saved arrays of an embedding that was not given back, kept for the next save.
    detached_embedding: dict[str, Array] = field(default_factory=dict)
    # The row model, if it is the units' likelihood. `posteriors` are then the pilot's, and serve
    # only for its features: to tell outliers, and to compare the data with simulations.
    rows: RowNetwork | None = None

    @property
    def model(self) -> Model:
        return self.job.model

    @property
    def shared(self) -> Array:
        return self.job.structure.shared

    @property
    def outliers(self) -> Array:
        return np.delete(np.arange(len(self.job.features)), self.posteriors.units)

    @cached_property
    def estimate(self) -> PopulationEstimate:
        return self.assessment() if callable(self.assessment) else self.assessment

    @property
    def population(self) -> str:
        """The kind that was learned."""
        if self.density is None:
            return "averaged"
        if len(self.density.weights) > 1:
            return "mixture"
        return "gaussian" if self.job.structure.correlated else "diagonal"

    @property
    def encoder(self) -> str:
        """The kind that was used."""
        table = self.job.table_encoder
        return "rows" if self.rows is not None else table.kind if table else "none"

    def posteriors_of(self, model: Model, network: RowNetwork) -> UnitPosteriors:
        """Of a table's units, under a row model."""
        assert self.density is not None
        with limited_threads(self.job.settings.threads):
            units = Likelihoods.of(network, model.table, model.design)
            return UnitPosteriors.of(units, self.density, self.estimate.normal)

    @cached_property
    def unit_posteriors(self) -> UnitPosteriors:
        assert self.rows is not None
        return self.posteriors_of(self.model, self.rows)

    def draw_population(
        self, design: Array, rng: Rng, donors: Array | None = None, vary_shared: bool = False
    ) -> Array:
        """(B, d): the parameters of new units with the covariates `design` (B, q).

        An average of posteriors draws from those of `donors` (B,), by default random units. With
        `vary_shared`, shared parameters have the working SD that the network was trained under.
        """
        if self.density is None:
            donors = rng.choice(self.posteriors.units, len(design)) if donors is None else donors
            return self.posteriors.draw(donors, rng)
        u = self.density.sample(design, rng)
        return u if vary_shared else np.where(self.shared, self.density.means[0], u)

    def terms(self, estimate: PopulationEstimate | None = None, level: float = 0.9) -> list[Term]:
        covariates = self.model.covariates
        estimate = self.estimate if estimate is None else estimate
        return terms_of(
            estimate, len(self.posteriors.units), covariates.centre, covariates.scale, level
        )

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
            "summary": self.model.is_summarised and self.model.summary is None,
            "embedding": bool(self.detached_embedding),
        }
        names = [name for name, missing in lacking.items() if missing]
        if names:
            raise InputError(
                f"{purpose} would need the {' and '.join(names)}, and a saved fit "
                f"holds no code. Use sbeb.load(path, {', '.join(f'{n}=...' for n in names)})."
            )


def followed_units(units: int) -> Array:
    return np.unique(np.linspace(0, units - 1, FOLLOWED_UNITS).astype(int))
