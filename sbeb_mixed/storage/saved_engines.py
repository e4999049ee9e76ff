"""How a saved fit holds its networks: each one's architecture, and its weights."""

import copy
from dataclasses import asdict

import torch

from sbeb.arrays import named_within
from sbeb.core.posteriors import Posteriors
from sbeb.core.scaling import FeatureScaler
from sbeb_mixed.engine import Engine
from sbeb_mixed.likelihood.engine import LikelihoodEngine
from sbeb_mixed.likelihood.responses import Responses
from sbeb_mixed.likelihood.row_encoding import RowEncoding
from sbeb_mixed.likelihood.row_network import Architecture, RowModel, RowNetwork
from sbeb_mixed.npe.clamped_network import ClampedNetwork
from sbeb_mixed.npe.embedding import Embedding
from sbeb_mixed.npe.engine import NpeEngine
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.storage.contents import Contents, load_weights


def put_engine(contents: Contents, engine: Engine) -> None:
    _put_npe(contents, engine.npe)
    contents.header["architecture"]["network"] = dict(engine.npe_architecture)
    if isinstance(engine, NpeEngine):
        contents.arrays.update(engine.detached_embedding)
    if isinstance(engine, LikelihoodEngine):
        _put_row_model(contents, engine.row_model)


def engine_of(contents: Contents, spec: FitSpec, module: torch.nn.Module | None) -> Engine:
    """`module` is the user's embedding, if it was given back."""
    detached = {}
    if module is None:
        own = ("embedded", "network.embedding.")
        detached = {name: a for name, a in contents.arrays.items() if name.startswith(own)}
    npe = _npe_of(contents, spec, module, set(detached))
    architecture = contents.header["architecture"]["network"]
    if "rows" in contents.header:
        return LikelihoodEngine(spec, npe, architecture, _row_model_of(contents))
    return NpeEngine(spec, npe, architecture, detached)


def _put_npe(contents: Contents, npe: Posteriors) -> None:
    network = npe.network
    contents.put_weights("network", network)
    contents.put("scaler", vars(npe.scaler))
    contents.arrays["pool"] = npe.units
    if network.trained_range is not None:
        contents.arrays["span"] = network.trained_range.numpy()
    if network.embedding is not None:
        # With this, the fitted units' posteriors load without the user's module.
        with torch.no_grad():
            contents.arrays["embedded"] = network.embedding(torch.from_numpy(npe.scaled)).numpy()


def _npe_of(
    contents: Contents, spec: FitSpec, module: torch.nn.Module | None, detached: set[str]
) -> Posteriors:
    arrays = contents.arrays
    scaler = FeatureScaler(**contents.within("scaler"))
    scaled = arrays["embedded"] if detached else scaler(spec.features)
    embedding = None
    if module is not None:
        embedding = Embedding(copy.deepcopy(module), spec.model.embedded_shape(spec.features))
    settings = spec.settings.changed(**contents.header["architecture"]["network"])
    network = ClampedNetwork(scaled.shape[1], len(spec.model.names), settings, embedding).eval()
    attached = {name: array for name, array in arrays.items() if name not in detached}
    what = "its posterior network" if module is None else "this network or embedding"
    load_weights(network, named_within(attached, "network."), what)
    if "span" in arrays:
        network.trained_range = torch.from_numpy(arrays["span"])
    return Posteriors(network, scaler, spec.features, scaled, arrays["pool"])


def _put_row_model(contents: Contents, model: RowModel) -> None:
    network = model.network
    contents.header["architecture"]["rows"] = asdict(network.architecture)
    contents.header["rows"] = {
        "encoding": network.encoding.as_json(),
        "squared_error": model.squared_error,
        "starts": model.starts,
        "score_bias": model.score_bias,
        "doubt": model.doubt,
    }
    contents.put_weights("rows", network)
    if model.responses is not None:
        contents.put("responses", vars(model.responses))


def _row_model_of(contents: Contents) -> RowModel:
    header = contents.header
    own = header["rows"]
    architecture = Architecture(**header["architecture"]["rows"])
    network = RowNetwork(RowEncoding.from_json(own["encoding"]), len(header["names"]), architecture)
    load_weights(network, contents.within("rows"), "its row model")
    arrays = contents.within("responses")
    responses = Responses(**arrays) if arrays else None
    network.requires_grad_(False)
    score_bias = own.get("score_bias", 0.0)  # versions up to 3 did not measure it
    doubt = own.get("doubt", 0.0)  # versions up to 4 were fitted without it
    return RowModel(network, own["squared_error"], own["starts"], responses, score_bias, doubt)
