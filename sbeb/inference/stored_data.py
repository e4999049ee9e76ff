"""How a saved fit holds the units' data and their encoder."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sbeb.arrays import Array, named_within
from sbeb.inference.encoding import Rough, TableEncoder
from sbeb.inference.model.data import ArrayData
from sbeb.inference.model.model import Encoder, Model
from sbeb.inference.model.table import Layout, TableData
from sbeb.inference.network.gaps import Filler
from sbeb.inference.network.local import Emulators
from sbeb.inference.network.pooling import Pooling

Header = dict[str, Any]
Arrays = dict[str, Array]


def packed(model: Model) -> tuple[Header, Arrays]:
    data, encoder = model.data, model.encoder
    header: Header = {
        "units": [u if isinstance(u, str | int | float) else str(u) for u in data.labels]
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
    parts: dict[str, Any] = {"filler": encoder}
    if isinstance(encoder, TableEncoder):
        header["local_simulations"] = encoder.simulations
        parts = {"pooling": encoder.pooling, "rough": encoder.rough, "local": encoder.local}
    for group, part in parts.items():
        arrays |= {f"{group}.{name}": a for name, a in (asdict(part) if part else {}).items()}
    return header, arrays


def data_of(header: Header, arrays: Arrays) -> ArrayData | TableData:
    n = len(arrays["features"])
    labels = header.get("units", list(range(n)))
    if "layout" in header:
        columns = arrays["lengths"], arrays["observed"], arrays["inputs"]
        return TableData(Layout(**header["layout"]), labels, *columns, header["width"])
    # A file with no `observed` has it as its first features, unless those are summaries.
    shape, observed = (n, *header["unit_shape"]), arrays.get("observed")
    is_whole = observed is not None or not header["summarised"]
    if observed is None:
        observed = np.zeros(shape)
        if is_whole:
            observed = arrays["features"][:, : observed[0].size].reshape(shape)
    names = header["columns"], header["input_columns"]
    return ArrayData(observed, arrays.get("inputs"), labels, *names, is_whole)


def encoder_of(header: Header, arrays: Arrays) -> Encoder | None:
    if pooling := named_within(arrays, "pooling."):
        rough, local = (named_within(arrays, group) for group in ("rough.", "local."))
        emulators = Emulators(**local) if local else None
        return TableEncoder(
            Pooling(**pooling), Rough(**rough), emulators, header["local_simulations"]
        )
    filler = named_within(arrays, "filler.")
    return Filler(**filler) if filler else None
