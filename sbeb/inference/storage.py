"""The saved-fit format: a safetensors file with a JSON header. See docs/api.md."""

import copy
import json
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
import torch

import sbeb
from sbeb.arrays import Array, named_within
from sbeb.errors import InputError
from sbeb.files import write_atomically
from sbeb.inference import stored_data
from sbeb.inference.encoding import TableEncoder
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.call import Call
from sbeb.inference.model.covariates import Covariates
from sbeb.inference.model.frames import Dialect
from sbeb.inference.model.model import Model
from sbeb.inference.model.names import parameter_names
from sbeb.inference.model.simulator import Simulator
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.perceptron import Embedding, Network
from sbeb.inference.network.scaling import FeatureScaler
from sbeb.inference.population.base import Structure
from sbeb.inference.population.estimate import Estimate
from sbeb.inference.population.normals import Normals
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState, Task

FORMAT_VERSION = 2
# What a fit of format version 1 did, in the settings that came later.
VERSION_1_SETTINGS = {"population": "averaged", "optimiser": "adam", "refit": False}
DENSITY = ("weights", "means", "roots", "effects")
ERRORS = ("covariance", "unpenalised", "remaining", "noise")


def write(state: FitState, path: str | os.PathLike[str]) -> None:
    embedding = state.network.embedding
    data_header, data_arrays = stored_data.packed(state.model)
    arrays = {
        **data_arrays,
        **{f"network.{name}": w.numpy() for name, w in state.network.state_dict().items()},
        **{f"scaler.{name}": array for name, array in asdict(state.scaler).items()},
        **{f"bounds.{name}": array for name, array in asdict(state.model.bounds).items()},
        **state.detached_embedding,
        **{f"estimate.{name}": getattr(state.estimate, name) for name in ERRORS},
        **{f"moments.{name}": getattr(state.estimate.normal, name) for name in DENSITY},
        "covariates.centre": state.model.covariates.centre,
        "covariates.scale": state.model.covariates.scale,
        "acts": state.structure.acts,
        "shared": state.structure.shared,
        "features": state.features,
        "pool": state.pool,
        "start": state.start,
        "first_centres": state.first_centres,
        "prior_means": np.array(state.prior_means),
        "prior_sds": np.array(state.prior_sds),
    }
    if state.density is not None:
        arrays |= {f"density.{name}": getattr(state.density, name) for name in DENSITY}
    if state.network.span is not None:
        arrays["span"] = state.network.span.numpy()
    if embedding is not None:
        # With this, the fitted units' posteriors load without the user's module.
        with torch.no_grad():
            arrays["embedded"] = embedding(torch.from_numpy(state.prepared)).numpy()
    header = {
        "format_version": FORMAT_VERSION,
        "sbeb_version": sbeb.__version__,
        "settings": state.settings.model_dump(),
        "seed": state.seed,
        **data_header,
        "tensor_dtype": state.model.dialect.tensor_dtype,
        "notes": state.notes,
        "summarised": state.summarised,
        "records": state.records,
        "names": state.model.names,
        "covariates": state.model.covariates.levels,
    }
    contiguous = {name: np.array(array, order="C") for name, array in arrays.items()}
    write_atomically(path, safetensors.numpy.save(contiguous, {"sbeb": json.dumps(header)}))


def read(
    path: str | os.PathLike[str],
    simulator: Callable[..., Any] | None,
    summary: Callable[..., Any] | None,
    embedding: torch.nn.Module | None,
) -> FitState:
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no saved fit at {path}.")
    try:
        with safetensors.safe_open(path, framework="numpy") as file:
            if "sbeb_checkpoint" in (file.metadata() or {}):
                raise InputError(
                    f"{path} is a checkpoint, not a saved sbeb fit. Make the same call of sbeb.fit "
                    "again, and save its result."
                )
            header = json.loads(file.metadata()["sbeb"])
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {header['format_version']}, and this sbeb reads up "
                f"to version {FORMAT_VERSION}. Upgrade sbeb."
            )
        for name, given, used in [
            ("summary", summary, header["summarised"]),
            ("embedding", embedding, "embedded" in arrays),
        ]:
            if given is not None and not used:
                raise InputError(f"{path} was fitted with no {name}, so load it with none.")
        if header["format_version"] == 1:
            _migrate_version_1(header, arrays)
        task = _task(header, arrays, simulator, summary)
        with own_torch_defaults(), torch.random.fork_rng(devices=[]):
            state = _rebuild(task, header["records"], arrays, embedding)
        return replace(state, notes=tuple(header.get("notes", ())))
    except (safetensors.SafetensorError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is not a saved sbeb fit, or is damaged ({error!r}).") from None


def _migrate_version_1(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """It had the population `averaged`, and no names, covariates or shared parameters."""
    dimension = arrays["start"].shape[1]
    header["settings"] |= VERSION_1_SETTINGS
    header |= {"names": parameter_names(None, None, dimension), "covariates": {}}
    arrays |= {"covariates.centre": np.zeros(0), "covariates.scale": np.ones(0)}
    arrays |= {"acts": np.zeros((0, dimension), bool), "shared": np.zeros(dimension, bool)}


def _task(
    header: dict[str, Any],
    arrays: dict[str, Array],
    simulator: Callable[..., Any] | None,
    summary: Callable[..., Any] | None,
) -> Task:
    settings, features = Settings.checked(header["settings"]), arrays["features"]
    covariates = Covariates(header["covariates"], **named_within(arrays, "covariates."))
    design = features[:, features.shape[1] - len(covariates.terms) :]
    bounds, dialect = Bounds(**named_within(arrays, "bounds.")), Dialect(header["tensor_dtype"])
    data, encoder = stored_data.data_of(header, arrays), stored_data.encoder_of(header, arrays)
    runner = None
    if simulator is not None:
        call = Call(simulator, bounds, dialect, data.columns, settings.on_error == "drop")
        runner = Simulator(call, settings)
    names = header["names"]
    model = Model(runner, summary, bounds, dialect, data, names, covariates, design, encoder)
    structure = Structure(
        design, arrays["acts"], arrays["shared"], settings.learns_correlations(len(model.names))
    )
    if isinstance(encoder, TableEncoder):
        structure = encoder.described(structure)
    return Task(settings, header["seed"], model, structure, features, header["summarised"])


def _rebuild(
    task: Task,
    records: list[dict[str, float]],
    arrays: dict[str, Array],
    module: torch.nn.Module | None,
) -> FitState:
    scaler = FeatureScaler(**named_within(arrays, "scaler."))
    prepared, embedding, detached = scaler(arrays["features"]), None, {}
    if module is not None:
        embedding = Embedding(copy.deepcopy(module), task.embedded_shape)
    elif "embedded" in arrays:
        prepared = arrays["embedded"]
        detached = {
            name: arrays.pop(name)
            for name in list(arrays)
            if name == "embedded" or name.startswith("network.embedding.")
        }
    network = Network(prepared.shape[1], len(task.model.names), task.settings, embedding).eval()
    try:
        weights = named_within(arrays, "network.")
        network.load_state_dict({name: torch.from_numpy(w) for name, w in weights.items()})
    except RuntimeError as error:
        raise InputError(
            f"The saved weights do not fit this network or embedding: {error}"
        ) from None
    if "span" in arrays:
        network.span = torch.from_numpy(arrays["span"])
    density, moments = named_within(arrays, "density."), named_within(arrays, "moments.")
    state = FitState(
        **vars(task),
        start=arrays["start"],
        network=network,
        scaler=scaler,
        pool=arrays["pool"],
        prepared=prepared,
        first_centres=arrays["first_centres"],
        records=records,
        prior_means=list(arrays["prior_means"]),
        prior_sds=list(arrays["prior_sds"]),
        density=Normals(task.structure, **density) if density else None,
        assessment=lambda: state.estimate_from(None, np.random.default_rng([task.seed, 4])),
        detached_embedding=detached,
    )
    if not moments:
        return replace(state, assessment=state.estimate)
    normal = Normals(task.structure, **moments)
    return replace(state, assessment=Estimate(normal, *(arrays[f"estimate.{n}"] for n in ERRORS)))
