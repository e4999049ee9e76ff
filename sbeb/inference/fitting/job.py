"""What is to be fitted, and how."""

from dataclasses import dataclass, replace
from typing import Self

import torch

from sbeb.arrays import Array
from sbeb.inference.encoders.table import TableEncoder
from sbeb.inference.inputs.model import Model
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.structure import Structure
from sbeb.inference.settings import Settings


@dataclass(frozen=True)
class Job:
    settings: Settings
    seed: int
    model: Model
    structure: Structure
    start: Array  # (B, d) draws from the starting prior, on the free scale
    # (n, k) of the observed units, unscaled. A table has none until its encoder is trained.
    features: Array
    embedding: torch.nn.Module | None = None
    pilot: NormalMixture | None = None  # the rough population that a table's encoder is made for

    @property
    def table_encoder(self) -> TableEncoder | None:
        return self.model.encoder if isinstance(self.model.encoder, TableEncoder) else None

    def with_encoder(self, encoder: TableEncoder, features: Array | None = None) -> Self:
        """`features` are the observed units', if they are known already."""
        model, squares = replace(self.model, encoder=encoder), encoder.positions("squares")
        return replace(
            self,
            model=model,
            structure=replace(self.structure, squares_feature=next(iter(squares), None)),
            features=model.observed_features() if features is None else features,
        )
