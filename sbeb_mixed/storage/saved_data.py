"""How a saved fit holds the units' data and their encoder."""

from dataclasses import asdict, replace

import numpy as np

from sbeb_mixed.data.array_data import ArrayData
from sbeb_mixed.data.interface import Data
from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.model import Encoder
from sbeb_mixed.npe.gaps import Filler
from sbeb_mixed.npe.pooling import Pooling, PoolingArchitecture, TableEncoder
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.structure import Structure
from sbeb_mixed.storage.contents import Contents
from sbeb_mixed.storage.older.local_encoder import Emulators, LocalEncoder


def put_data(contents: Contents, data: Data) -> None:
    header = contents.header
    arrays = contents.arrays
    header["units"] = [u if isinstance(u, str | int | float) else str(u) for u in data.labels]
    header["notes"] = data.notes
    if data.is_whole:
        arrays["observed"] = data.observed
    if data.inputs is not None:
        arrays["inputs"] = data.inputs
    if isinstance(data, TableData):
        header["layout"] = asdict(data.layout)
        header["width"] = data.width
        header["account"] = data.account
        arrays["lengths"] = data.lengths
    elif isinstance(data, ArrayData):
        header["columns"] = data.columns
        header["input_columns"] = data.input_columns
        header["unit_shape"] = data.observed.shape[1:]


def data_of(contents: Contents) -> Data:
    header = contents.header
    arrays = contents.arrays
    labels = header.get("units", list(range(len(arrays["features"]))))
    if "layout" in header:
        # Format version 2 lacks the inputs' levels.
        layout = Layout(**header["layout"]).with_levels(arrays["inputs"], {})
        # Versions 2 and 3 have the covariates' levels only beside their terms.
        texts = {name: own for name, own in header["covariates"].items() if own is not None}
        return TableData(
            layout=replace(layout, covariate_texts=texts),
            labels=labels,
            lengths=arrays["lengths"],
            observed=arrays["observed"],
            inputs=arrays["inputs"],
            width=header["width"],
            notes=tuple(header.get("notes", ())),
            account=tuple(header.get("account", ())),
        )
    shape = (len(labels), *header["unit_shape"])
    is_whole = "observed" in arrays or not header["summarised"]
    if "observed" in arrays:
        observed = arrays["observed"]
    elif is_whole:  # they are its first features
        observed = arrays["features"][:, : np.prod(shape[1:], dtype=int)].reshape(shape)
    else:
        observed = np.zeros(shape)
    return ArrayData(
        observed, arrays.get("inputs"), labels, header["columns"], header["input_columns"], is_whole
    )


def put_encoder(contents: Contents, encoder: Encoder | None) -> None:
    if isinstance(encoder, Filler):
        contents.put("filler", asdict(encoder))
    if isinstance(encoder, TableEncoder):
        pooling = asdict(encoder.pooling)
        contents.header["architecture"]["pooling"] = pooling.pop("architecture")
        contents.put("pooling", pooling)
    if isinstance(encoder, LocalEncoder):
        rough = encoder.rough
        contents.header["local_simulations"] = encoder.simulations
        contents.put("local", asdict(encoder.emulators))
        contents.put(
            "rough", {"mean": rough.means[0], "root": rough.factors[0], "effects": rough.effects}
        )


def encoder_of(contents: Contents, structure: Structure) -> Encoder | None:
    header = contents.header
    if contents.within("filler"):
        return Filler(**contents.within("filler"))
    if not contents.within("pooling"):
        return None
    columns = header["layout"]["observed"]
    architecture = PoolingArchitecture(**header["architecture"]["pooling"])
    pooling = Pooling(architecture, **contents.within("pooling"))
    if not contents.within("local"):
        return TableEncoder(columns, pooling)
    own = contents.within("rough")
    rough = NormalMixture.single(structure, own["mean"], own["root"], own["effects"])
    emulators = Emulators(**contents.within("local"))
    return LocalEncoder(columns, pooling, emulators, header["local_simulations"], rough)
