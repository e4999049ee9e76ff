"""A study's units and simulations as vectors of one length, where that takes the library."""

from dataclasses import replace

import numpy as np

from sbeb.arrays import Rng
from sbeb.model.settings import Settings
from sbeb.studies.base import Problem
from sbeb_mixed.data.array_data import ArrayData
from sbeb_mixed.data.interface import Data
from sbeb_mixed.data.layout import layout_of
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.model import Model
from sbeb_mixed.npe.gaps import Filler
from sbeb_mixed.npe.pooling import Pooling, TableEncoder


def model_of(problem: Problem, settings: Settings) -> Model:
    """Its features are the study's summaries; or else the data and inputs, with gaps filled in.

    A long table with no summary gets the means of `Pooling`. Covariates are left out.
    """
    rng = np.random.default_rng(0)  # so that every method and seed gets the same features
    data = _data_of(problem)
    model = Model.checked(
        problem.simulator,
        problem.prior,
        data,
        settings,
        rng,
        bounds=problem.bounds,
        names=problem.parameters,
        summary=problem.summary,
    )
    if model.is_summarised:
        return model
    if isinstance(data, TableData):
        return replace(model, encoder=_pooled_means(data, rng))
    return replace(model, encoder=Filler.if_needed(data.observed))


def _data_of(problem: Problem) -> Data:
    if problem.columns is None:
        return ArrayData.of(problem.observed, problem.inputs)
    return table_of(problem)


def table_of(problem: Problem) -> TableData:
    assert problem.columns is not None
    columns = {"inputs": None, "code_page": None, **problem.columns}
    layout = layout_of(
        columns["unit"], columns["observed"], columns["inputs"], None, columns["code_page"]
    )
    return TableData.read(problem.observed, layout)[0]


def _pooled_means(data: TableData, rng: Rng) -> TableEncoder:
    """All of them: choosing a few, as `sbeb.fit_table` does, would take simulations."""
    pooling = Pooling.of(data.sampled_rows(rng), rng)
    first = np.zeros(1, int)
    inputs = data.padded(data.inputs, first)
    count = pooling.unprojected(data.observed_of(first), inputs, first).shape[1] - 1
    identity = np.vstack([np.zeros(count), np.eye(count)])
    return TableEncoder(data.columns, replace(pooling, projection=identity))
