"""A fit's log likelihood, unit by unit, in the form that a comparison of models needs."""

import hashlib
from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.model.labels import names_of_units
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.likelihood.engine import LikelihoodEngine, density_of
from sbeb_mixed.likelihood.refit import with_row_model
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.ranking import Likelihood
from sbeb_mixed.state import FitState

LATE_SHARE = 0.4  # of the rounds, over which the row model's own error is measured


@dataclass(frozen=True)
class Identity:
    """Of the data: each unit's name, and a checksum of its observations in any order."""

    units: list[str]
    checksums: list[str]

    @classmethod
    def of(cls, state: FitState) -> "Identity":
        table = as_table(state.model, "compare()").table
        parts = np.split(table.observed, table.starts[1:])
        values = (np.sort(part[~np.isnan(part)]).astype(np.float32) + 0 for part in parts)
        checksums = [hashlib.sha256(own.tobytes()).hexdigest()[:16] for own in values]
        return cls(names_of_units(state.model.data.labels), checksums)


def likelihood_of(state: FitState) -> Likelihood:
    if not state.population.is_learned:
        raise InputError("compare() needs a learned population, and a fit with rounds=0 has none.")
    identity = Identity.of(state)
    fitted = with_row_model(state, "compare()")
    assert isinstance(fitted.engine, LikelihoodEngine)
    logs = np.array(fitted.unit_posteriors.log_likelihoods)
    logs[state.outliers] = np.nan
    # The population has settled by then, so what still moves the likelihood is the training.
    late = [record["log_likelihood"] for record in fitted.records[:-1]]
    late = late[-max(round(LATE_SHARE * len(late)), 2) :]
    error = float(np.std(late) * len(state.population.units))
    density = density_of(fitted.population)
    terms = density.size if density.is_normal else density.size - 1  # the weights sum to 1
    table = fitted.model.table
    has_density = fitted.engine.row_model.network.encoding.densities(table.observed, table.inputs)
    log_widths = np.add.reduceat(has_density @ np.log(_resolutions(table)), table.starts)
    return Likelihood(
        identity.units,
        identity.checksums,
        logs.tolist(),
        terms,
        error,
        bool(has_density.any()),
        log_widths.tolist(),
    )


def _resolutions(table: TableData) -> Array:
    """(k,): the least gap between two of each column's values."""
    distinct = [np.unique(column[~np.isnan(column)]) for column in table.observed.T]
    return np.array([np.diff(values).min() if len(values) > 1 else 1.0 for values in distinct])
