"""From the arguments of `sbeb.fit` to a checked job. Nothing is simulated yet."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from sbeb.arrays import Rng
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb.errors import InputError
from sbeb.inference.encoders.embedding import Embedding
from sbeb.inference.encoders.gaps import Filler
from sbeb.inference.fitting.job import Job
from sbeb.inference.inputs import priors
from sbeb.inference.inputs.bounds import Bounds
from sbeb.inference.inputs.call import Call, require_signature
from sbeb.inference.inputs.covariates import Covariates
from sbeb.inference.inputs.data import Data
from sbeb.inference.inputs.frames import ArrayType
from sbeb.inference.inputs.model import Model
from sbeb.inference.inputs.names import parameter_names, shared_mask
from sbeb.inference.inputs.simulator import Simulator
from sbeb.inference.population.structure import Structure
from sbeb.inference.settings import Settings


def checked_job(
    simulator: Callable[..., Any],
    prior: Any,
    data: Data,
    settings: Settings,
    seed: int,
    rng: Rng,
    *,
    bounds: Any,
    names: Any,
    covariates: Any,
    effects: Any,
    shared: Any,
    summary: Callable[..., Any] | None,
    embedding: torch.nn.Module | None,
    precision: torch.dtype | None,
) -> Job:
    """`precision` is that of `observed`, if it was a tensor."""
    if settings.rounds:
        data.require_many_units()
    require_signature(simulator, data.argument)
    needs_encoder = data.is_table and summary is None
    if needs_encoder and embedding is not None:
        raise InputError("An embedding needs units of one shape. For a table, give summary too.")

    count = len(data.labels)
    terms = Covariates.of(covariates, count)
    example, labels = priors.described(prior, rng)
    names = parameter_names(prior, labels if names is None else names, example.shape[1])
    settings = settings.resolved(len(names))
    bounds, array_type = Bounds.named(bounds, names, example), _array_type(prior, precision, rng)
    call = Call(simulator, bounds, array_type, data.columns, settings.on_error == "drop")
    design = terms.design(covariates, count)
    runner = Simulator(call, settings)
    model = Model(runner, summary, bool(summary), bounds, array_type, data, names, terms, design)
    if not needs_encoder and summary is None:
        model = replace(model, encoder=Filler.if_needed(data.observed_of(np.arange(count))))
    structure = _structure(model, settings, effects, shared)
    start = priors.draws_inside(prior, bounds, names, settings.simulations or 0, rng)
    features = np.zeros((count, 0)) if needs_encoder else model.observed_features()
    if embedding is not None:
        with own_torch_defaults():
            embedding = Embedding(copy.deepcopy(embedding), model.embedded_shape(features))
    return Job(settings, seed, model, structure, bounds.to_free(start), features, embedding)


def _array_type(prior: Any, precision: torch.dtype | None, rng: Rng) -> ArrayType:
    """Tensors have the prior's precision, or else the observations'."""
    if precision is None:
        return ArrayType()
    example = priors.raw_draws(prior, 2, rng)
    dtype = example.dtype if isinstance(example, torch.Tensor) else precision
    return ArrayType("float64" if dtype == torch.float64 else "float32")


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
