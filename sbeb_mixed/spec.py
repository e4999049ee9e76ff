"""What is to be fitted, and how: the arguments of `sbeb.fit`, once they are checked."""

from dataclasses import dataclass, replace
from typing import Self

import torch

from sbeb.arrays import Array
from sbeb_mixed.model.model import Model
from sbeb_mixed.population.structure import Structure
from sbeb_mixed.settings import ResolvedSettings


@dataclass(frozen=True)
class FitSpec:
    settings: ResolvedSettings
    seed: int
    model: Model
    structure: Structure
    start: Array  # (B, d) draws from the starting prior, on the free scale
    # (n, k) of the observed units, unscaled. A table has none until its encoder is trained.
    features: Array
    embedding: torch.nn.Module | None = None
    # For the row model's rounds: the most simulations in all, those before them included; and
    # whether a round may have more than `simulations`, as when the user did not set that.
    budget: int | None = None
    may_simulate_more: bool = False
    may_go_on: bool = False  # beyond its rounds, or end early, as when the user did not set those

    def obeying(self, model: Model, settings: ResolvedSettings) -> Self:
        """For further rounds after a fit, which are just as these `settings` say."""
        changed = replace(self, model=model, settings=settings)
        return replace(changed, budget=None, may_simulate_more=False, may_go_on=False)
