"""What a round draws its parameters from."""

from dataclasses import dataclass, field
from typing import Protocol

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations


class Prior(Protocol):
    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        """Draws u (count, d) in random order, and the units (count,) whose inputs each is to use.

        Inputs are what a simulator needs to know of a unit, such as the menus that it chose from.
        """

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> "Prior":
        """The next round's prior: `self`, to keep it fixed."""


@dataclass(frozen=True)
class StartingPrior:
    """p_0, as a fixed set of draws. Round 0 simulates all of them, whatever B is."""

    draws: Array  # (B, d), in random order
    unit_count: int  # n

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        return self.draws, rng.choice(self.unit_count, len(self.draws))

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Prior:
        return AveragedPrior(posteriors)


@dataclass(frozen=True)
class AveragedPrior:
    """p(u) = (1/n) sum_i q(u; x_i): pick an observed unit, then draw from its posterior.

    The sum is over `posteriors.units`, which is all n unless the trainer left outliers out. Each
    posterior is first held in the trust region.
    """

    posteriors: Posteriors
    # Whether a draw is simulated under the inputs of its own unit, or of a random one.
    keeps_pairs: bool = field(default=True, kw_only=True)

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        q = self.posteriors
        units = rng.choice(q.units, count)
        u = q.draw(units, rng, q.trust_radius)
        return u, units if self.keeps_pairs else rng.choice(q.units, count)

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Prior:
        return AveragedPrior(posteriors, keeps_pairs=self.keeps_pairs)
