"""The settings of the rivals' networks."""

from dataclasses import dataclass
from typing import Any

from sbeb.methods.settings import MethodSettings, one_round

# They have the library's defaults, as the networks of `sbeb_plus` do, but for these.
DEFAULTS: dict[str, Any] = {"optimiser": "soap", "skip": True, "width": 64}
POSTERIOR_DRAWS = (100, 500)  # the fewest and the most for a unit
DRAWS_OF_ALL_UNITS = 1_000_000


@dataclass(frozen=True)
class SurrogateShape:
    normals: int
    """The components of its mixture."""
    squash: bool
    """Model the features as our networks see them, with logarithmic tails, and not as they are.
    That helps where the fixed prior's simulations lie far from the data. But a linear simulator is
    then no longer linear, so the surrogate extrapolates worse."""


def posterior_draws_for(unit_count: int) -> int:
    fewest, most = POSTERIOR_DRAWS
    return max(fewest, min(most, DRAWS_OF_ALL_UNITS // unit_count))


def in_one_stage(settings: MethodSettings, simulations: int) -> MethodSettings:
    """One round of this many simulations. The automatic settings then suit that number."""
    return MethodSettings.checked(one_round(settings) | {"simulations": simulations})
