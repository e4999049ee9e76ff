"""Phenobarbital in 59 newborns, each with their own doses and samples, against the likelihood."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.data.sources import Source
from sbeb.studies.base import PeerValue, Problem
from sbeb.studies.normal_noise import normal_log_density
from sbeb.studies.priors import Normal
from sbeb_mixed.data.rows import Rows
from sbeb_mixed.pipeline.data.sources import PHENOBARBITAL
from sbeb_mixed.pipeline.simulators.dosing import concentration
from sbeb_mixed.pipeline.studies.peers import by_term, gaps_to
from sbeb_mixed.pipeline.studies.table import TableModel, TableStudy
from sbeb_mixed.pipeline.tasks.features import table_of
from sbeb_mixed.settings import TABLE_DEFAULTS

# The maximum of the exact likelihood, by quadrature.
EXACT = [
    PeerValue("Exact likelihood", *row)
    for row in [
        ("clearance", "mean", -5.424, 0.069),
        ("clearance", "log_weight", 1.116, 0.138),
        ("clearance", "sd", 0.214, 0.052),
        ("volume", "mean", 0.032, 0.038),
        ("volume", "log_weight", 0.920, 0.073),
        ("volume", "sd", 0.182, 0.023),
        ("noise", "mean", 0.992, 0.085),
    ]
]


def simulate(z: Array, rows: Rows, rng: Rng) -> Array:
    """z is the logs of clearance, volume and the noise's SD. (B, 3) -> (B, T)."""
    mean, sd = mean_and_sd(z, rows)
    return np.asarray(mean + sd * rng.standard_normal(rows.shape))


def mean_and_sd(z: Array, rows: Rows) -> tuple[Array, Array]:
    """(B, T) and (B, 1)."""
    clearance, volume, noise = np.exp(z.clip(-30, 30)).T
    return concentration(clearance, volume, rows["time"], rows["dose"]), noise[:, None]


class Phenobarbital(TableStudy):
    title = "Phenobarbital"
    metric = "gap_in_se"
    table_model = TableModel(
        simulate, Normal([-4, 0, 1], 1), names=["clearance", "volume", "noise"]
    )
    plus_settings: ClassVar[Mapping[str, Any]] = {**TABLE_DEFAULTS, "population": "diagonal"}
    peer_values = EXACT

    data: str = PHENOBARBITAL.tidy_file
    unit: str = "subject"
    observed: list[str] | str = "conc"
    inputs: list[str] | str | None = Field(default=["time", "dose"])
    covariates: list[str] | str | None = Field(default=["log_weight"])
    shared: list[str] | str | None = Field(default=["noise"])

    def source(self) -> Source | None:
        return PHENOBARBITAL.if_intact() if self.data == PHENOBARBITAL.tidy_file else None

    @classmethod
    def has_likelihood(cls) -> bool:
        return cls.table_model.simulate is simulate

    def problem(self, length: int | None, rng: Rng) -> Problem:
        problem = super().problem(length, rng)
        table = functools.cache(lambda: table_of(problem))

        def log_likelihood(z: Array, units: Array) -> Array:
            values = np.empty(len(z))
            for part in table().parts(units):
                mean, sd = mean_and_sd(z[part], table().inputs_of(units[part]))
                observed = table().observed_of(units[part]).reshape(mean.shape)
                values[part] = normal_log_density(observed, mean, sd)
            return values

        return replace(
            problem,
            score_population=lambda rows: gaps_to(EXACT, EXACT, *by_term(rows)),
            log_likelihood=log_likelihood if self.has_likelihood() else None,
        )
