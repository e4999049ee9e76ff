"""The saved-fit format: a safetensors file with a JSON header. See docs/api.md."""

import copy
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

import sbeb
from sbeb.arrays import Array, named_within
from sbeb.core.network import Network, own_torch_defaults
from sbeb.core.posteriors import Posteriors
from sbeb.core.scaling import FeatureScaler
from sbeb.errors import InputError
from sbeb.files import UNREADABLE, read_arrays, write_arrays
from sbeb.inference.data.covariates import Covariates
from sbeb.inference.data.frames import ArrayType
from sbeb.inference.job import Job
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.call import Call
from sbeb.inference.model.model import Model
from sbeb.inference.model.signature import taking_z
from sbeb.inference.model.simulator import Simulator
from sbeb.inference.npe.embedding import Embedding
from sbeb.inference.npe.pilot import PILOT_POSTERIOR
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.structure import Structure
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState
from sbeb.inference.storage import data as stored_data
from sbeb.inference.storage import version_1

FORMAT_VERSION = 3
KEPT_START_DRAWS = 5000
DENSITY = ("weights", "means", "roots", "effects")
ERRORS = ("covariance", "unpenalised", "remaining", "noise")


def write(state: FitState, path: str | os.PathLike[str]) -> None:
    job, model, q = state.job, state.model, state.posteriors
    data_header, data_arrays = stored_data.packed(job)
    arrays = {
        **data_arrays,
        **{f"network.{name}": w.numpy() for name, w in q.network.state_dict().items()},
        **{f"scaler.{name}": array for name, array in vars(q.scaler).items()},
        **{f"bounds.{name}": array for name, array in vars(model.bounds).items()},
        **state.detached_embedding,
        **{f"estimate.{name}": getattr(state.estimate, name) for name in ERRORS},
        **{f"moments.{name}": getattr(state.estimate.normal, name) for name in DENSITY},
        "covariates.centre": model.covariates.centre,
        "covariates.scale": model.covariates.scale,
        "acts": job.structure.acts,
        "shared": state.shared,
        "features": job.features,
        "pool": q.units,
        "start": job.start[:KEPT_START_DRAWS],
        "first_centres": state.first_centres,
        "prior_means": np.array(state.prior_means),
        "prior_sds": np.array(state.prior_sds),
    }
    if state.density is not None:
        arrays |= {f"density.{name}": getattr(state.density, name) for name in DENSITY}
    if q.network.trained_range is not None:
        arrays["span"] = q.network.trained_range.numpy()
    if q.network.embedding is not None:
        # With this, the fitted units' posteriors load without the user's module.
        with torch.no_grad():
            arrays["embedded"] = q.network.embedding(torch.from_numpy(q.scaled)).numpy()
    header = {
        "format_version": FORMAT_VERSION,
        "sbeb_version": sbeb.__version__,
        "settings": job.settings.model_dump(),
        "seed": job.seed,
        **data_header,
        "tensor_dtype": model.array_type.tensor_dtype,
        "summarised": model.is_summarised,
        "records": state.records,
        "names": model.names,
        "covariates": model.covariates.levels,
    }
    if state.rows is not None:
        rows_header, weights = stored_data.packed_rows(state.rows)
        header, arrays = header | rows_header, arrays | weights
    write_arrays(path, arrays, {"sbeb": header})


def read(
    path: str | os.PathLike[str],
    simulator: Callable[..., Any] | None,
    summary: Callable[..., Any] | None,
    embedding: torch.nn.Module | None,
) -> FitState:
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no saved fit at {path}.")
    try:
        arrays, headers = read_arrays(path)
        if "sbeb_checkpoint" in headers:
            raise InputError(
                f"{path} is a checkpoint, not a saved sbeb fit. Make the same call of sbeb.fit "
                "again, and save its result."
            )
        header = headers["sbeb"]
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
            version_1.migrate(header, arrays)
        job = _job(header, arrays, simulator, summary)
        with own_torch_defaults(), torch.random.fork_rng(devices=[]):
            state = _state(job, header["records"], arrays, embedding)
            return replace(state, rows=stored_data.rows_of(header, arrays))
    except UNREADABLE as error:
        raise InputError(f"{path} is not a saved sbeb fit, or is damaged ({error!r}).") from None


def _job(
    header: dict[str, Any],
    arrays: dict[str, Array],
    simulator: Callable[..., Any] | None,
    summary: Callable[..., Any] | None,
) -> Job:
    settings, features = Settings.checked(header["settings"]), arrays["features"]
    terms = Covariates(header["covariates"], **named_within(arrays, "covariates."))
    design = features[:, features.shape[1] - len(terms.terms) :]
    bounds, kind = Bounds(**named_within(arrays, "bounds.")), ArrayType(header["tensor_dtype"])
    data, names, runner = stored_data.data_of(header, arrays), header["names"], None
    if simulator is not None:
        call = Call(
            taking_z(simulator, names, data.argument),
            bounds,
            kind,
            data.columns,
            settings.on_error == "drop",
            names,
        )
        runner = Simulator(call, settings)
    model = Model(runner, summary, header["summarised"], bounds, kind, data, names, terms, design)
    correlated = settings.learns_correlations(len(names))
    structure = Structure(design, arrays["acts"], arrays["shared"], correlated)
    job = Job(settings, header["seed"], model, structure, arrays["start"], features)
    return stored_data.with_encoder(job, header, arrays)


def _state(
    job: Job,
    records: list[dict[str, float]],
    arrays: dict[str, Array],
    module: torch.nn.Module | None,
) -> FitState:
    scaler = FeatureScaler(**named_within(arrays, "scaler."))
    scaled, embedding, detached = scaler(job.features), None, {}
    if module is not None:
        embedding = Embedding(copy.deepcopy(module), job.model.embedded_shape(job.features))
    elif "embedded" in arrays:
        scaled = arrays["embedded"]
        own = [name for name in arrays if name.startswith(("embedded", "network.embedding."))]
        detached = {name: arrays.pop(name) for name in own}
    settings = job.settings
    if "rows.u_mean" in arrays:  # the network is the pilot's
        settings = settings.model_copy(update={"posterior": PILOT_POSTERIOR})
    network = Network(scaled.shape[1], len(job.model.names), settings, embedding).eval()
    try:
        weights = named_within(arrays, "network.")
        network.load_state_dict({name: torch.from_numpy(w) for name, w in weights.items()})
    except RuntimeError as error:
        raise InputError(
            f"The saved weights do not fit this network or embedding: {error}"
        ) from None
    if "span" in arrays:
        network.trained_range = torch.from_numpy(arrays["span"])
    q = Posteriors(network, scaler, job.features, scaled, arrays["pool"])
    if moments := named_within(arrays, "moments."):
        errors = (arrays[f"estimate.{name}"] for name in ERRORS)
        estimate = PopulationEstimate(NormalMixture(job.structure, **moments), *errors)
    else:
        estimate = version_1.estimate(job, q)
    stored = named_within(arrays, "density.")
    density = NormalMixture(job.structure, **stored) if stored else None
    history = records, list(arrays["prior_means"]), list(arrays["prior_sds"])
    return FitState(job, q, density, estimate, *history, arrays["first_centres"], detached)
