"""A fit's population: fixed, the average of the posteriors, or an explicit density."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.posterior_scores import estimate_of_average
from sbeb_mixed.population.structure import Structure


@dataclass(frozen=True)
class Population(ABC):
    """Parameters are on the free scale."""

    structure: Structure
    units: Array  # the indices of those that it was learned from: all but any outliers
    # Before the last round, the estimate is worked out only if it is asked for.
    assessment: PopulationEstimate | Callable[[], PopulationEstimate]

    has_density: ClassVar[bool] = False  # and so was moved by Newton steps, under a penalty

    @property
    @abstractmethod
    def kind(self) -> str:
        """As the setting `population` names it."""

    @property
    def description(self) -> str:
        return self.kind

    @property
    def is_learned(self) -> bool:
        """If not, the starting prior sways its estimate, which then has no errors."""
        return True

    @property
    def depends_on_inputs(self) -> bool:
        """Whether a draw for a unit's inputs is from that unit's own posterior, as in the paper."""
        return False

    @cached_property
    def estimate(self) -> PopulationEstimate:
        return self.assessment() if callable(self.assessment) else self.assessment

    @property
    def normal(self) -> NormalMixture:
        """The one normal with its mean, covariance and effects."""
        return self.estimate.normal

    @abstractmethod
    def draw(
        self, design: Array, rng: Rng, donors: Array | None = None, vary_shared: bool = False
    ) -> Array:
        """(B, d): the parameters of new units with the covariates `design` (B, q).

        An average of posteriors draws from those of `donors` (B,), by default random units. With
        `vary_shared`, shared parameters have the working SD that they had in training.
        """

    def inputs_for(self, donors: Array, rng: Rng) -> Array:
        """(B,): the units under whose inputs to simulate the draws of `donors` (B,)."""
        return donors

    def estimate_given(self, simulations: Simulations, rng: Rng) -> PopulationEstimate:
        """Its estimate, made sharper by fresh simulations from it if they can."""
        return self.estimate


@dataclass(frozen=True)
class AveragedPopulation(Population):
    """p(u) = (1/n) sum_i q(u; x_i)."""

    posteriors: Posteriors
    keeps_pairs: bool  # the setting pairing="same"

    @property
    def kind(self) -> str:
        return "averaged"

    @property
    def depends_on_inputs(self) -> bool:
        return self.keeps_pairs

    def draw(
        self, design: Array, rng: Rng, donors: Array | None = None, vary_shared: bool = False
    ) -> Array:
        if donors is None:
            donors = rng.choice(self.units, len(design))
        return self.posteriors.draw(donors, rng)

    def inputs_for(self, donors: Array, rng: Rng) -> Array:
        return donors if self.keeps_pairs else rng.permutation(donors)

    def estimate_given(self, simulations: Simulations, rng: Rng) -> PopulationEstimate:
        return estimate_of_average(self.structure, self.posteriors, simulations, rng)


@dataclass(frozen=True)
class FixedPopulation(AveragedPopulation):
    """After round 0 alone. Its draws are from the posteriors under the starting prior."""

    @property
    def is_learned(self) -> bool:
        return False


@dataclass(frozen=True)
class ExplicitPopulation(Population):
    """One normal, or a mixture."""

    density: NormalMixture
    rounds: int  # that it has been through, after round 0

    has_density: ClassVar[bool] = True

    @property
    def kind(self) -> str:
        if not self.density.is_normal:
            return "mixture"
        return "gaussian" if self.structure.correlated else "diagonal"

    @property
    def description(self) -> str:
        if self.density.is_normal:
            return self.kind
        return f"mixture of {len(self.density.weights)}"

    @property
    def is_learned(self) -> bool:
        return self.rounds > 0

    @property
    def normal(self) -> NormalMixture:
        return self.density.merged()

    def draw(
        self, design: Array, rng: Rng, donors: Array | None = None, vary_shared: bool = False
    ) -> Array:
        u = self.density.sample(design, rng)
        if vary_shared:
            return u
        return np.where(self.structure.shared, self.density.means[0], u)


def averaged_population(
    structure: Structure,
    posteriors: Posteriors,
    assessment: PopulationEstimate | Callable[[], PopulationEstimate],
    pairing: str,
    rounds: int,
) -> AveragedPopulation:
    """After this many `rounds` beyond round 0."""
    kind = AveragedPopulation if rounds else FixedPopulation
    return kind(structure, posteriors.units, assessment, posteriors, pairing == "same")
