"""What the rest of the library may ask of an engine, once it is trained.

There are two: `npe/` learns each unit's posterior, and `likelihood/` each row's likelihood.
Parameters u are on the free scale.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations
from sbeb.errors import InputError
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.model import Model
from sbeb_mixed.population.kinds import Population
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.spec import FitSpec

UNITS_AT_ONCE = 1000


class LikelihoodFault(NamedTuple):
    message: str
    parameters: list[int]  # those whose terms it bears on


class UnitPosteriors(Protocol):
    """Of m units."""

    @property
    def centres(self) -> Array:
        """(m, d): their means or, for a flow, their locations."""

    @property
    def centres_are_means(self) -> bool: ...

    @property
    def log_likelihoods(self) -> Array | None:
        """(m,) marginal under the population, if the engine has a likelihood."""

    def subset(self, places: Array | slice) -> Self: ...

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, m, d)."""


@dataclass(frozen=True)
class UnitBatch(ABC):
    """The data of m units, real or simulated, in the form that one engine reads."""

    kept: Array  # (m,) their places among those that were asked for. The others failed.
    design: Array  # (m, q) their covariates

    @abstractmethod
    def posteriors(self, population: Population) -> UnitPosteriors:
        """Their draws include the error of the population's estimate. Within a draw, a shared
        parameter has one value for all units.
        """

    @abstractmethod
    def working_posteriors(self, population: Population) -> UnitPosteriors:
        """As in training: each unit has its own value of a shared parameter, within that one's
        working SD. These are the posteriors that simulations can test.
        """

    @abstractmethod
    def scores(self, normal: NormalMixture) -> Array:
        """(m, P): rough scores of their marginal likelihoods, good for the means and effects."""


@dataclass(frozen=True)
class Engine(ABC):
    spec: FitSpec
    # Every fit has a posterior network: its own, or its pilot's. The latter's features serve only
    # to tell how alike two units' data are.
    npe: Posteriors
    npe_architecture: Mapping[str, Any]  # the settings that shaped that network

    has_likelihood: ClassVar[bool] = False
    calibration_remedy: ClassVar[str]  # beside more simulations, for intervals that are too narrow

    @property
    @abstractmethod
    def kind(self) -> str:
        """As the setting `encoder` names it."""

    @property
    @abstractmethod
    def description(self) -> str: ...

    @property
    def reduces_data(self) -> bool:
        """Whether it sees only features of the data, which may lose what those say."""
        return False

    @abstractmethod
    def fitted(self, units: Array) -> UnitBatch:
        """Those of the fit's own."""

    @abstractmethod
    def new(self, model: Model, population: Population) -> tuple[UnitPosteriors, Array]:
        """The posteriors of the m units of `model`, and (m,) booleans: which of those lie so far
        from its simulations that it can only guess.
        """

    @abstractmethod
    def read(self, table: TableData, units: Array) -> UnitBatch:
        """Other data for the designs of the fit's `units` (m,), as a table of m units."""

    @abstractmethod
    def simulate(self, u: Array, units: Array, rng: Rng) -> UnitBatch:
        """A run at each of u (B, d), under the inputs and gaps of the fit's `units` (B,)."""

    @abstractmethod
    def simulate_like(self, simulations: Simulations, rng: Rng) -> UnitBatch:
        """Runs at the parameters of as many `simulations` as it affords: those, if they serve."""

    def affordable(self, count: int) -> int:
        """Of `count` units, how many it can find the posteriors of in the time of a check."""
        return count

    def test_likelihood(
        self, population: Population, count: int, rng: Rng
    ) -> list[LikelihoodFault]:
        """On up to `count` fresh simulations, if it has one."""
        return []

    def warn_of_faults(self) -> None:  # noqa: B027
        """Of what its training showed to be wrong, with the data or with itself."""

    @property
    def scaled(self) -> Array:
        """(n, k): the fitted units' features, on a scale on which distances mean something."""
        return self.npe.scaled

    def scale(self, features: Array) -> Array:
        """Other features (m, k) on that scale."""
        return self.npe.scaler(features)

    @property
    def lacks_embedding(self) -> bool:
        return False

    def require_code(self, purpose: str, simulator: bool = False) -> None:
        """Refuse work that needs a function which a loaded fit was not given back."""
        model = self.spec.model
        lacking = {
            "simulator": simulator and model.simulator is None,
            "summary": model.is_summarised and model.summary is None,
            "embedding": self.lacks_embedding,
        }
        names = [name for name, is_lacking in lacking.items() if is_lacking]
        if names:
            raise InputError(
                f"{purpose} would need the {' and '.join(names)}, and a saved fit "
                f"holds no code. Use sbeb.load(path, {', '.join(f'{n}=...' for n in names)})."
            )
