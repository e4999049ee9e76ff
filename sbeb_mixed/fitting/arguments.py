"""Checks that the arguments of `sbeb.fit` suit each other, and makes a spec of them."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from sbeb.arrays import Rng
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb.errors import InputError, InputWarning, warn
from sbeb.model.parameter_names import shared_mask
from sbeb.model.settings import Settings
from sbeb.model.starting_prior import starting_draws
from sbeb_mixed.model.model import Model
from sbeb_mixed.npe.embedding import Embedding
from sbeb_mixed.npe.gaps import Filler
from sbeb_mixed.population.structure import Structure
from sbeb_mixed.spec import FitSpec

SAME_SUMMARY = 1e-3  # a gap, over a feature's range, that rounding may explain


def checked_spec(
    model: Model,
    prior: Any,
    effects: Any,
    shared: Any,
    module: torch.nn.Module | None,
    seed: int,
    rng: Rng,
) -> FitSpec:
    """`module` is the user's embedding, if any. Nothing is simulated yet."""
    settings = model.runner.settings
    if settings.rounds:
        _require_many_units(model)
    if model.needs_encoder and module is not None:
        raise InputError("An embedding needs units of one shape. For a table, give summary too.")
    if model.needs_encoder and settings.encoder == "none":
        raise InputError("A table with no summary needs an encoder, so leave out encoder='none'.")
    if not model.data.is_table and not model.is_summarised:
        model = replace(model, encoder=Filler.if_needed(model.data.observed))
    structure = _structure(model, settings, effects, shared)
    z = starting_draws(prior, model.bounds, model.names, settings.simulations, rng)
    features = model.design[:, :0] if model.needs_encoder else model.observed_features()
    embedding = None
    if module is not None:
        with own_torch_defaults():
            embedding = Embedding(copy.deepcopy(module), model.embedded_shape(features))
    return FitSpec(settings, seed, model, structure, model.bounds.to_free(z), features, embedding)


def require_same_summary(spec: FitSpec) -> None:
    """Of a loaded fit. The summary that it was given back should make its features again."""
    model = spec.model
    if model.summary is None or not model.data.is_whole:
        return
    if not callable(model.summary):
        raise InputError(f"summary must be a function, not {type(model.summary).__name__}.")
    saved = model.without_covariates(spec.features)
    found = model.without_covariates(model.observed_features())
    if found.shape != saved.shape:
        raise InputError(
            f"This summary gives {found.shape[1]} features, and the fit was made with one that "
            f"gave {saved.shape[1]}. Load it with that one."
        )
    if not np.allclose(found, saved, atol=SAME_SUMMARY * np.ptp(saved, axis=0)):
        warn(
            "This summary gives other values for the fitted units than the one that the fit was "
            "made with. Unless it is random, new units and checks will be wrong.",
            InputWarning,
        )


def _require_many_units(model: Model) -> None:
    data = model.data
    if len(data.labels) > 1:
        return
    if data.is_table:
        cause = "check the column that unit names"
    else:
        cause = f"observed has shape {data.observed.shape}, so put units along its first axis"
    raise InputError(
        f"There is one unit, and a prior is learned from many: {cause}, or pass rounds=0."
    )


def _structure(model: Model, settings: Settings, effects: Any, shared: Any) -> Structure:
    is_shared = shared_mask(shared, model.names)
    has_effect = model.covariates.acting(effects, model.names, is_shared, model.design)
    is_structured = len(has_effect) or is_shared.any()
    is_averaged = settings.population == "averaged"
    has_inputs = model.data.argument is not None
    if settings.pairing == "same" and (is_structured or (has_inputs and not is_averaged)):
        raise InputError(
            "pairing='same' lets the prior depend on the inputs in any way, which only "
            "population='averaged' can, with no covariates and nothing shared. Leave it out, "
            "and give the inputs that the parameters depend on as covariates too."
        )
    if is_structured and (is_averaged or not settings.rounds):
        argument = "covariates" if len(has_effect) else "shared"
        cause = "population='averaged' has none" if settings.rounds else "rounds=0 learns none"
        raise InputError(
            f"{argument} needs a population with explicit parameters, and {cause}. Leave out one "
            "of the two."
        )
    is_correlated = settings.learns_correlations(len(is_shared))
    return Structure(model.design, has_effect, is_shared, is_correlated)
