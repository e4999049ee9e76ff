"""The population of round 0: the user's starting prior."""

from dataclasses import dataclass

from sbeb.arrays import Array, Rng
from sbeb.inference.population.averaged import Averaged
from sbeb.inference.population.base import Population, Posteriors, Simulations
from sbeb.inference.settings import Settings


@dataclass(frozen=True)
class Start:
    draws: Array  # (B, d)
    units: Array  # (n,)
    settings: Settings

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        return self.draws, rng.choice(self.units, count)

    def updated(self, posteriors: Posteriors, simulations: Simulations) -> Population:
        return Averaged(posteriors, simulations, self.draws, self.settings)
