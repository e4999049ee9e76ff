"""The saved-fit format: a safetensors file with a JSON header. See docs/api.md."""

import copy
import json
import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
import torch

import sbeb
from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.files import write_atomically
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.frames import Dialect
from sbeb.inference.model.simulator import Model
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.perceptron import Embedding, Network
from sbeb.inference.network.scaling import FeatureScaler
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState

FORMAT_VERSION = 1


def write(state: FitState, path: str | os.PathLike[str]) -> None:
    embedding = state.network.embedding
    arrays = {
        **{f"network.{name}": w.numpy() for name, w in state.network.state_dict().items()},
        **{f"scaler.{name}": array for name, array in asdict(state.scaler).items()},
        **{f"bounds.{name}": array for name, array in asdict(state.model.bounds).items()},
        **state.detached_embedding,
        "features": state.features,
        "pool": state.pool,
        "start": state.start,
        "first_centres": state.first_centres,
        "prior_means": np.array(state.prior_means),
        "prior_sds": np.array(state.prior_sds),
    }
    if state.model.inputs is not None:
        arrays["inputs"] = state.model.inputs
    if embedding is not None:
        # With this, the fitted units' posteriors load without the user's module.
        with torch.no_grad():
            arrays["embedded"] = embedding(torch.from_numpy(state.prepared)).numpy()
    header = {
        "format_version": FORMAT_VERSION,
        "sbeb_version": sbeb.__version__,
        "settings": state.settings.model_dump(),
        "seed": state.seed,
        "unit_shape": state.model.unit_shape,
        "tensor_dtype": state.model.dialect.tensor_dtype,
        "columns": state.columns,
        "input_columns": state.input_columns,
        "summarised": state.summarised,
        "records": state.records,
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
        bounds = Bounds(**_group(arrays, "bounds."))
        dialect = Dialect(header["tensor_dtype"])
        shape, inputs = tuple(header["unit_shape"]), arrays.get("inputs")
        model = Model(simulator, summary, bounds, dialect, shape, inputs)
        with own_torch_defaults(), torch.random.fork_rng(devices=[]):
            return _rebuild(header, arrays, model, embedding)
    except (safetensors.SafetensorError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is not a saved sbeb fit, or is damaged ({error!r}).") from None


def _rebuild(
    header: dict[str, Any], arrays: dict[str, Array], model: Model, module: torch.nn.Module | None
) -> FitState:
    settings = Settings.checked(header["settings"])
    scaler = FeatureScaler(**_group(arrays, "scaler."))
    prepared, embedding, detached = scaler(arrays["features"]), None, {}
    if module is not None:
        shape = prepared.shape[1:] if header["summarised"] else model.unit_shape or (1,)
        embedding = Embedding(copy.deepcopy(module), shape)
    elif "embedded" in arrays:
        prepared = arrays["embedded"]
        detached = {
            name: arrays.pop(name)
            for name in list(arrays)
            if name == "embedded" or name.startswith("network.embedding.")
        }
    network = Network(prepared.shape[1], len(model.bounds.low), settings, embedding).eval()
    try:
        weights = _group(arrays, "network.")
        network.load_state_dict({name: torch.from_numpy(w) for name, w in weights.items()})
    except RuntimeError as error:
        raise InputError(
            f"The saved weights do not fit this network or embedding: {error}"
        ) from None
    state = FitState(
        settings,
        header["seed"],
        model,
        network,
        arrays["features"],
        arrays["start"],
        header["columns"],
        header["input_columns"],
        header["summarised"],
        header["records"],
        list(arrays["prior_means"]),
        list(arrays["prior_sds"]),
        detached,
    )
    state.scaler, state.prepared = scaler, prepared
    state.pool, state.first_centres = arrays["pool"], arrays["first_centres"]
    return state


def _group(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
