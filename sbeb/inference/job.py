"""What is to be fitted, and how: the arguments of `sbeb.fit`, once they are checked."""

import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import torch

from sbeb.arrays import Array, Rng
from sbeb.core.network import own_torch_defaults
from sbeb.errors import InputError
from sbeb.inference.model import starting_prior
from sbeb.inference.model.model import Model
from sbeb.inference.npe.embedding import Embedding
from sbeb.inference.npe.gaps import Filler
from sbeb.inference.npe.table_encoder import TableEncoder
from sbeb.inference.parameter_names import shared_mask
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

    @classmethod
    def checked(
        cls, model: Model, prior: Any, effects: Any, shared: Any, module: Any, seed: int, rng: Rng
    ) -> Self:
        """`module` is the user's embedding, if any. Nothing is simulated yet."""
        assert model.simulator is not None
        settings, data, embedding = model.simulator.settings, model.data, None
        if settings.rounds and len(data.labels) < 2:
            cause = f"observed has shape {data.observed.shape}, so put units along its first axis"
            cause = "check the column that unit names" if data.is_table else cause
            raise InputError(
                f"There is one unit, and a prior is learned from many: {cause}, or pass rounds=0."
            )
        if model.needs_encoder and module is not None:
            raise InputError(
                "An embedding needs units of one shape. For a table, give summary too."
            )
        if model.needs_encoder and settings.encoder == "none":
            raise InputError(
                "A table with no summary needs an encoder, so leave out encoder='none'."
            )
        if not data.is_table and not model.is_summarised:
            model = replace(model, encoder=Filler.if_needed(data.observed))
        structure = _structure(model, settings, effects, shared)
        count = settings.simulations or 0
        z = starting_prior.starting_draws(prior, model.bounds, model.names, count, rng)
        features = model.design[:, :0] if model.needs_encoder else model.observed_features()
        if module is not None:
            with own_torch_defaults():
                embedding = Embedding(copy.deepcopy(module), model.embedded_shape(features))
        return cls(settings, seed, model, structure, model.bounds.to_free(z), features, embedding)

    @property
    def table_encoder(self) -> TableEncoder | None:
        return self.model.encoder if isinstance(self.model.encoder, TableEncoder) else None

    def with_encoder(self, encoder: TableEncoder, features: Array | None = None) -> Self:
        """`features` are the observed units', if they are known already."""
        model = replace(self.model, encoder=encoder)
        features = model.observed_features() if features is None else features
        return replace(self, model=model, features=features)

    @property
    def wants_rows(self) -> bool:
        """Whether to try the row model. It needs a population with a density."""
        settings = self.settings
        has_density = settings.rounds > 0 and settings.population != "averaged"
        return self.model.needs_encoder and has_density and settings.encoder != "pooled"


def _structure(model: Model, settings: Settings, effects: Any, shared: Any) -> Structure:
    is_shared = shared_mask(shared, model.names)
    acts = model.covariates.acting(effects, model.names, is_shared, model.design)
    structured = len(acts) or is_shared.any()
    explicit = settings.population != "averaged" and model.data.argument is not None
    if settings.pairing == "same" and (explicit or structured):
        raise InputError(
            "pairing='same' lets the prior depend on the inputs in any way, which only "
            "population='averaged' can, with no covariates and nothing shared. Leave it out, "
            "and give the inputs that the parameters depend on as covariates too."
        )
    if structured and (settings.population == "averaged" or not settings.rounds):
        cause = "population='averaged' has none" if settings.rounds else "rounds=0 learns none"
        raise InputError(
            f"{'covariates' if len(acts) else 'shared'} needs a population with explicit "
            f"parameters, and {cause}. Leave out one of the two."
        )
    return Structure(model.design, acts, is_shared, settings.learns_correlations(len(is_shared)))
