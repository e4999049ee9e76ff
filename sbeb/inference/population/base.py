"""What a population is, and what it may ask of the network. All is on the free scale."""

from dataclasses import dataclass
from typing import Protocol

from sbeb.arrays import Array, Rng


@dataclass(frozen=True)
class Simulations:
    """One round's valid simulations."""

    round: int
    u: Array  # (B, d)
    features: Array  # (B, k)
    units: Array  # (B,) whose inputs each was made under


class Posteriors(Protocol):
    """q(u; x), for the observed units and for simulated ones."""

    units: Array
    """The indices of the units that the population is learned from."""

    def draw(self, units: Array, rng: Rng) -> Array: ...

    def centres(self, features: Array) -> Array: ...

    def novelty(self, units: Array, features: Array) -> Array: ...

    @property
    def trained_sd(self) -> Array: ...


class Population(Protocol):
    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        """Draws u (count, d), and the units (count,) under whose inputs to simulate them."""

    def updated(self, posteriors: Posteriors, simulations: Simulations) -> "Population":
        """The next round's population."""
