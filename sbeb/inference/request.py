"""From the arguments that `sbeb.fit` and `sbeb.fit_table` share to a checked task."""

import copy
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.checkpoint import Checkpoint, Journal
from sbeb.inference.model import priors
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.call import Call, require_signature
from sbeb.inference.model.covariates import Covariates
from sbeb.inference.model.data import ArrayData
from sbeb.inference.model.frames import Dialect
from sbeb.inference.model.model import Model
from sbeb.inference.model.names import effects_mask, parameter_names, shared_mask
from sbeb.inference.model.simulator import Simulator
from sbeb.inference.model.table import TableData
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.gaps import Filler
from sbeb.inference.network.perceptron import Embedding
from sbeb.inference.population.base import Structure
from sbeb.inference.settings import Settings
from sbeb.inference.stages import Stages
from sbeb.inference.state import Task


@dataclass(frozen=True)
class Request:
    simulator: Callable[..., Any]
    prior: Any
    data: ArrayData | TableData
    covariates: Any
    settings: Settings
    seed: int = 0
    bounds: Any = None
    names: Any = None
    effects: Any = None
    shared: Any = None
    summary: Callable[..., Any] | None = None
    embedding: torch.nn.Module | None = None
    checkpoint: str | os.PathLike[str] | None = None
    precision: torch.dtype | None = None  # of `observed`, if it was a tensor

    def __post_init__(self) -> None:
        if not callable(self.simulator):
            raise InputError(f"simulator must be a function, not {type(self.simulator).__name__}.")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"seed must be a whole number from 0 up, not {self.seed!r}.")
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be the path of a file, not {self.checkpoint!r}.")
        is_table = isinstance(self.data, TableData)
        if len(self.data.labels) < 2 and self.settings.rounds:
            raise InputError(
                "The table has one unit. A prior is learned from many: check the column that unit "
                "names, or pass rounds=0."
                if is_table
                else f"observed has shape {self.data.observed.shape}, which is one unit. A prior "
                "is learned from many: put the units along the first axis, or pass rounds=0."
            )
        has_inputs = self.data.inputs is not None
        require_signature(self.simulator, "rows" if is_table else "inputs" if has_inputs else None)
        if is_table and self.embedding is not None and self.summary is None:
            raise InputError(
                "An embedding needs units of one shape. For a table, give summary too."
            )

    def stages(self, rng: Rng) -> Stages:
        """It simulates nothing."""
        model, settings = self._model(rng)
        structure = self._structure(model, settings)
        count = settings.simulations or 0
        draws = priors.draws_inside(self.prior, model.bounds, model.names, count, rng)
        features = np.zeros((len(model.design), 0))  # a table's wait for its encoder
        if isinstance(self.data, ArrayData) or self.summary is not None:
            features = model.observed_features()
        task = Task(settings, int(self.seed), model, structure, features, self.summary is not None)
        embedder = None
        if self.embedding is not None:
            with own_torch_defaults():
                embedder = Embedding(copy.deepcopy(self.embedding), task.embedded_shape)
        start = model.bounds.to_free(draws)
        return Stages(task, start, embedder, self._journal(task, start, rng), rng)

    def _model(self, rng: Rng) -> tuple[Model, Settings]:
        data, count = self.data, len(self.data.labels)
        terms = Covariates.of(self.covariates, count)
        example, labels = priors.described(self.prior, rng)
        given = labels if self.names is None else self.names
        names = parameter_names(self.prior, given, example.shape[1])
        settings = self.settings.resolved(len(names))
        bounds, dialect = Bounds.named(self.bounds, names, example), self._dialect(rng)
        call = Call(self.simulator, bounds, dialect, data.columns, settings.on_error == "drop")
        design = terms.design(self.covariates, count)
        model = Model(
            Simulator(call, settings), self.summary, bounds, dialect, data, names, terms, design
        )
        if isinstance(data, ArrayData) and data.has_gaps and self.summary is None:
            model = replace(model, encoder=Filler.of(data.observed))
        return model, settings

    def _dialect(self, rng: Rng) -> Dialect:
        """Tensors have the prior's precision, or else the observations'."""
        if self.precision is None:
            return Dialect()
        example = priors.raw_draws(self.prior, 2, rng)
        dtype = example.dtype if isinstance(example, torch.Tensor) else self.precision
        return Dialect("float64" if dtype == torch.float64 else "float32")

    def _structure(self, model: Model, settings: Settings) -> Structure:
        is_shared = shared_mask(self.shared, model.names)
        acts = effects_mask(self.effects, model.names, is_shared, model.covariates)
        model.covariates.require_independent(model.design, acts)
        structured = len(acts) or is_shared.any()
        explicit = settings.population != "averaged" and self.data.inputs is not None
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
        return Structure(
            model.design, acts, is_shared, settings.learns_correlations(len(is_shared))
        )

    def _journal(self, task: Task, start: Array, rng: Rng) -> Journal:
        if self.checkpoint is None:
            return Journal()
        model, data, module = task.model, self.data, self.embedding
        assert model.simulator is not None
        identity = task.settings.model_dump(
            exclude={"workers", "pieces", "on_error", "threads"}
        ) | {
            "seed": task.seed,
            "the observed data": (data.observed, getattr(data, "lengths", None)),
            "the inputs": (data.inputs,),
            "the covariates": model.design,
            "the names": model.names,
            "the bounds": (model.bounds.low, model.bounds.high),
            "effects or shared": (task.structure.acts, task.structure.shared),
            # Rounded, since another processor may give other last digits.
            "the starting prior": start[:100].astype(np.float32),
            "the summary": task.features[:100].astype(np.float32),
            "the embedding": module and [tuple(w.shape) for w in module.state_dict().values()],
        }
        return Checkpoint(self.checkpoint, identity, model.simulator, rng)
