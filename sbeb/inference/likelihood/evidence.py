"""A fit's log likelihood, unit by unit, in the form that a comparison of models needs."""

import hashlib
from dataclasses import dataclass

import numpy as np

from sbeb.errors import FitError, InputError, SimulationWarning, warn
from sbeb.inference.likelihood.engine import LikelihoodEngine, density_of
from sbeb.inference.likelihood.learner import UnlearnableError
from sbeb.inference.likelihood.loop import PilotIsBetterError
from sbeb.inference.likelihood.refit import refit
from sbeb.inference.model.long_form import as_table
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState
from sbeb.ranking import Likelihood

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
        return cls(list(map(str, state.model.data.labels)), checksums)


def likelihood_of(state: FitState) -> Likelihood:
    """A fit that has no row model gets one here, which then finds its own maximum."""
    if not state.population.is_learned:
        raise InputError("compare() needs a learned population, and a fit with rounds=0 has none.")
    identity = Identity.of(state)
    fitted = state if state.engine.has_likelihood else _with_row_model(state)
    assert isinstance(fitted.engine, LikelihoodEngine)
    logs = np.array(fitted.unit_posteriors.log_likelihoods)
    logs[state.outliers] = np.nan
    # The population has settled by then, so what still moves the likelihood is the training.
    late = [record["log_likelihood"] for record in fitted.records[:-1]]
    late = late[-max(round(LATE_SHARE * len(late)), 2) :]
    error = float(np.std(late) * len(state.population.units))
    density = density_of(fitted.population)
    terms = density.size if density.is_normal else density.size - 1  # the weights sum to 1
    families = fitted.engine.row_model.network.encoding.families
    has_densities = any(family.is_continuous for family in families)
    return Likelihood(
        identity.units, identity.checksums, logs.tolist(), terms, error, has_densities
    )


def _with_row_model(state: FitState) -> FitState:
    state.engine.require_code("compare()", simulator=True)
    try:
        return refit(state, as_table(state.model, "compare()"), 0, rounds=Settings().rounds)
    except UnlearnableError:
        raise FitError(
            "No likelihood can be learned for this simulator: it has no noise, or most of its "
            "runs fail. So its fit cannot be compared."
        ) from None
    except PilotIsBetterError as error:
        warn(
            "The learned likelihood misses part of what these data say of the parameters, so it "
            "is too low by an amount that se does not show. Trust only large differences.",
            SimulationWarning,
        )
        return error.state
