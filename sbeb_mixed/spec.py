"""What is to be fitted, and how: the arguments of `sbeb.fit`, once they are checked."""

from dataclasses import dataclass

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
    may_go_on: bool = False  # beyond its rounds, as when the user did not set those
