"""What a fit read, in a few lines."""

import numpy as np

from sbeb.notes import counted, listed
from sbeb_mixed.data.reading.empty_inputs import unexpected_gaps
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.model import Model

MOST_LEVELS = 12


def what_was_read(model: Model) -> list[str]:
    data = model.data
    units = counted(len(data.labels), "unit")
    if isinstance(data, TableData):
        lines = [_size(data, units), *data.account, *_inputs(data)]
    elif data.is_whole:
        given = int((~np.isnan(data.observed)).sum())
        gaps = counted(data.observed.size - given, "gap")
        lines = [f"Read {units}, with {counted(given, 'observation')} and {gaps}."]
    else:
        lines = [f"Read {units}."]
    for name, levels in model.covariates.levels.items():
        if levels is not None:
            lines.append(f"The covariate {name} has the levels {_levels(levels)}.")
    return lines


def _size(data: TableData, units: str) -> str:
    counts = (~np.isnan(data.observed)).sum(0).tolist()
    observations = " and ".join(
        f"{counted(count, 'observation')} of {name}"
        for name, count in zip(data.columns, counts, strict=True)
    )
    rows = counted(len(data.observed), "row")
    return f"Read {units} ({data.layout.unit}) in {rows}, with {observations}."


def _inputs(data: TableData) -> list[str]:
    layout = data.layout
    lines = [f"The input {k} has the levels {_levels(own)}." for k, own in layout.texts.items()]
    is_observed = np.asarray(~np.isnan(data.observed).all(1))
    empty = []
    for name, values in zip(layout.inputs, data.inputs.T, strict=True):
        if count := int(unexpected_gaps(name, values, is_observed).sum()):
            empty.append(f"{name} in {counted(count, 'row')}")
    if empty:
        lines.append(f"Inputs that are empty beside an observation: {listed(empty)}.")
    return lines


def _levels(levels: list[str]) -> str:
    return listed(map(repr, levels), MOST_LEVELS)
