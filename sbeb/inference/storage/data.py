"""How a saved fit holds the units' data and their encoder."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

from sbeb.arrays import Array, named_within
from sbeb.inference.data.array_data import ArrayData
from sbeb.inference.data.interface import Data
from sbeb.inference.data.layout import Layout
from sbeb.inference.data.table_data import TableData
from sbeb.inference.job import Job
from sbeb.inference.likelihood.row_encoding import Coding
from sbeb.inference.likelihood.row_network import RowNetwork
from sbeb.inference.npe.gaps import Filler
from sbeb.inference.npe.local_encoder import Emulators, LocalEncoder
from sbeb.inference.npe.pooling import Pooling
from sbeb.inference.npe.table_encoder import TableEncoder
from sbeb.inference.population.normals import NormalMixture

Header = dict[str, Any]
Arrays = dict[str, Array]


def packed(job: Job) -> tuple[Header, Arrays]:
    data, encoder = job.model.data, job.model.encoder
    header: Header = {
        "units": [u if isinstance(u, str | int | float) else str(u) for u in data.labels],
        "notes": data.notes,
    }
    if isinstance(data, TableData):
        header |= {"layout": asdict(data.layout), "width": data.width}
        arrays = {"observed": data.observed, "inputs": data.inputs, "lengths": data.lengths}
    else:
        assert isinstance(data, ArrayData)
        header |= {"columns": data.columns, "input_columns": data.input_columns}
        header["unit_shape"] = data.observed.shape[1:]
        arrays = {"observed": data.observed} if data.is_whole else {}
        arrays |= {} if data.inputs is None else {"inputs": data.inputs}
    if isinstance(encoder, Filler | TableEncoder):
        arrays |= encoder.arrays()
    if isinstance(encoder, LocalEncoder):
        header["local_simulations"] = encoder.simulations
    return header, arrays


def data_of(header: Header, arrays: Arrays) -> Data:
    n = len(arrays["features"])
    labels = header.get("units", list(range(n)))
    if "layout" in header:
        columns = arrays["lengths"], arrays["observed"], arrays["inputs"]
        layout, notes = Layout(**header["layout"]), tuple(header.get("notes", ()))
        layout = layout.with_levels(arrays["inputs"], {})  # which format version 2 lacks
        return TableData(layout, labels, *columns, header["width"], notes)
    # A file with no `observed` has it as its first features, unless those are summaries.
    shape, observed = (n, *header["unit_shape"]), arrays.get("observed")
    is_whole = observed is not None or not header["summarised"]
    if observed is None:
        observed = np.zeros(shape)
        if is_whole:
            observed = arrays["features"][:, : observed[0].size].reshape(shape)
    names = header["columns"], header["input_columns"]
    return ArrayData(observed, arrays.get("inputs"), labels, *names, is_whole)


def with_encoder(job: Job, header: Header, arrays: Arrays) -> Job:
    if filler := named_within(arrays, "filler."):
        return replace(job, model=replace(job.model, encoder=Filler(**filler)))
    if not (pooling := named_within(arrays, "pooling.")):
        return job
    encoder = TableEncoder(header["layout"]["observed"], Pooling(**pooling))
    if local := named_within(arrays, "local."):
        moments = arrays["rough.mean"][None], arrays["rough.root"][None], arrays["rough.effects"]
        rough = NormalMixture(job.structure, np.ones(1), *moments)
        own = Emulators(**local), header["local_simulations"], rough
        encoder = LocalEncoder(encoder.columns, encoder.pooling, *own)
    return job.with_encoder(encoder, job.features)


def packed_rows(network: RowNetwork) -> tuple[Header, Arrays]:
    shape = {"width": network.width, "remembers": network.remembers, "modes": network.modes}
    weights = {f"rows.{name}": w.numpy() for name, w in network.state_dict().items()}
    return {"rows": {"coding": network.coding.as_json(), **shape}}, weights


def rows_of(header: Header, arrays: Arrays) -> RowNetwork | None:
    if (own := header.get("rows")) is None:
        return None
    coding = Coding.from_json(own["coding"])
    network = RowNetwork(coding, len(header["names"]), own["width"], own["remembers"])
    network.modes, weights = own["modes"], named_within(arrays, "rows.")
    try:
        network.load_state_dict({name: torch.from_numpy(w) for name, w in weights.items()})
    except RuntimeError as error:
        raise ValueError(f"its row model's weights do not fit: {error}") from None
    return network.requires_grad_(False)
