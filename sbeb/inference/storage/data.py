"""How a saved fit holds the units' data and their encoder."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, named_within
from sbeb.inference.encoders.gaps import Filler
from sbeb.inference.encoders.table import TableEncoder
from sbeb.inference.fitting.job import Job
from sbeb.inference.inputs.array_data import ArrayData
from sbeb.inference.inputs.data import Data
from sbeb.inference.inputs.table import TableData
from sbeb.inference.inputs.table_source import Layout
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
    if job.table_encoder is not None and (pilot := job.pilot) is not None:
        header["local_simulations"] = job.table_encoder.simulations
        arrays |= {"rough.mean": pilot.means[0], "rough.root": pilot.roots[0]}
        arrays["rough.effects"] = pilot.effects
    return header, arrays


def data_of(header: Header, arrays: Arrays) -> Data:
    n = len(arrays["features"])
    labels = header.get("units", list(range(n)))
    if "layout" in header:
        columns = arrays["lengths"], arrays["observed"], arrays["inputs"]
        layout, notes = Layout(**header["layout"]), tuple(header.get("notes", ()))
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
    if not (rough := named_within(arrays, "rough.")):
        return job
    columns = header["layout"]["observed"]
    encoder = TableEncoder.from_arrays(arrays, columns, header["local_simulations"])
    moments = rough["mean"][None], rough["root"][None], rough["effects"]
    pilot = NormalMixture(job.structure, np.ones(1), *moments)
    return replace(job.with_encoder(encoder, job.features), pilot=pilot)
