"""Ranks models of the same data by their log likelihoods, less their numbers of terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError, InputWarning, SimulationWarning, warn

COLUMNS = ["model", "terms", "difference", "se"]


@dataclass(frozen=True)
class Likelihood:
    units: list[str]
    checksums: list[str]  # of each unit's observations
    logs: list[float]  # NaN for a unit that the fit set aside
    terms: int
    error: float  # the Monte Carlo SD of their sum
    has_densities: bool  # whether any cell has a density, and not a probability
    # For each unit, the sum over such cells of the log of the data's resolution. With it, all are
    # probabilities, which do not depend on the data's units.
    log_widths: list[float] | None = None

    @property
    def log_probabilities(self) -> Array:
        """(n,), in the order of the units' names."""
        logs = np.array(self.logs, float) + (self.log_widths or 0.0)
        return np.asarray(logs[np.argsort(self.units)])


def require_same_data(data: Mapping[Any, Mapping[str, str]]) -> None:
    """For each model, each unit's checksum."""
    (first, ours), *others = data.items()
    for name, theirs in others:
        unshared = ours.keys() ^ theirs.keys()
        if unshared:
            unit = min(unshared)
            raise InputError(
                f"{first!r} and {name!r} are fits of different units: only "
                f"{first if unit in ours else name!r} has unit {unit} ({len(ours)} and "
                f"{len(theirs)} units). Models can be compared only on the same data."
            )
        differing = [unit for unit in ours if ours[unit] != theirs[unit]]
        if differing:
            unit = differing[0]
            raise InputError(
                f"{first!r} and {name!r} are fits of different data: the observations of unit "
                f"{unit} differ. Fit both to the same columns, on the same scale. To model a "
                "logarithm, take the exponential inside the simulator."
            )


def ranked(models: Mapping[Any, Likelihood]) -> list[dict[str, Any]]:
    """Best first. With d a unit's log likelihood less the best model's, and e each model's Monte
    Carlo error: difference = sum d - (terms - the best's), and se^2 = n var d + e^2 + the best's.
    """
    require_same_data({k: dict(zip(m.units, m.checksums, strict=True)) for k, m in models.items()})
    if len({(m.has_densities, round(sum(m.log_widths or []), 3)) for m in models.values()}) > 1:
        warn(
            "One of these simulators gives some values a probability, as of counts or at a limit, "
            "where another makes continuous values. Those are taken to be rounded to the least gap "
            "in the data, so the two compare only roughly. Round them in the simulator as the data "
            "are.",
            InputWarning,
        )
    logs = np.array([model.log_probabilities for model in models.values()])
    logs = logs[:, ~np.isnan(logs).any(0)]
    terms, errors = np.array([(m.terms, m.error) for m in models.values()]).T
    scores = logs.sum(1) - terms
    best = scores.argmax()
    names = list(models)
    sampling = logs.shape[1] * (logs - logs[best]).var(1, ddof=1)
    variances = sampling + errors**2 + errors[best] ** 2
    variances[best] = 0
    differences = scores - scores[best]
    _warn_of_monte_carlo_error(names, differences, sampling, variances)
    rows = [
        (names[j], int(terms[j]), float(differences[j]), float(np.sqrt(variances[j])))
        for j in np.argsort(-scores, kind="stable")
    ]
    return [dict(zip(COLUMNS, row, strict=True)) for row in rows]


def _warn_of_monte_carlo_error(
    names: list[Any], differences: Array, sampling: Array, variances: Array
) -> None:
    """Where a difference is within 2 se only because of it. `sampling` is the variance without."""
    squares = differences**2 / 4
    would_be_clear = squares > np.maximum(sampling, 1)
    is_unclear = squares < variances
    is_mostly_monte_carlo = variances > 2 * sampling
    hidden = np.flatnonzero(would_be_clear & is_unclear & is_mostly_monte_carlo)
    if len(hidden):
        warn(
            f"The se of {names[hidden[0]]!r} is mostly Monte Carlo error, and hides a difference "
            "that may be clear. Fit the models with more rounds or simulations.",
            SimulationWarning,
        )
