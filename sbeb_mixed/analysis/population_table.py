"""The population's estimates as the user reads them: at any level, on either scale."""

from typing import Any

import numpy as np
import pandas as pd

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.bounds import Bounds
from sbeb_mixed.population.terms import Term, joint_draws
from sbeb_mixed.state import FitState

SCALES = ("link", "natural")
DELTA_STEP = 1e-4  # in standard errors


def interval_columns(level: Any) -> list[str]:
    """
    >>> interval_columns(0.9), interval_columns(0.975)
    (['lower_90', 'upper_90'], ['lower_97.5', 'upper_97.5'])
    """
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level must be a number between 0 and 1, such as 0.95, not {level!r}.")
    return [f"{end}_{100 * level:g}" for end in ("lower", "upper")]


def population_rows(
    state: FitState, level: float = 0.9, scale: str = "link"
) -> list[dict[str, Any]]:
    """With no rounds, the starting prior sways the estimates, so they are given no errors."""
    error_columns = ["se", *interval_columns(level)]
    rows = []
    withheld = {place: own for own in state.withheld for place in own.terms}
    for place, term in enumerate(state.terms(level=level)):
        parameter, name = state.label(term)
        (estimate,) = _on_scale(state, term, np.array([term.estimate]), scale)
        row: dict[str, Any] = {"parameter": parameter, "term": name, "estimate": float(estimate)}
        row |= dict.fromkeys(error_columns, np.nan)
        if place in withheld:
            row["estimate"] = np.nan
            if withheld[place].is_unbounded:
                row |= zip(error_columns, [np.inf, *_whole_range(state, term, scale)], strict=True)
        elif state.population.is_learned:
            row |= zip(error_columns, _errors(state, term, scale), strict=True)
        if scale != "link":
            row["scale"] = scale_of(state, term, scale)
        rows.append(row)
    return rows


def population_draws(state: FitState, count: int, scale: str, rng: Rng) -> pd.DataFrame:
    if not state.population.is_learned:
        raise InputError("A fit with rounds=0 learns no population, so it has no errors to draw.")
    terms = state.terms()
    draws = joint_draws(terms, state.estimate, count, rng).T
    values = [_on_scale(state, term, own, scale) for term, own in zip(terms, draws, strict=True)]
    columns = pd.MultiIndex.from_tuples(map(state.label, terms), names=["parameter", "term"])
    table = pd.DataFrame(np.column_stack(values), columns=columns)
    table.iloc[:, [place for own in state.withheld for place in own.terms]] = np.nan
    return table


def scale_of(state: FitState, term: Term, scale: str = "link") -> str:
    """What the term is of, such as `log(rate)`; on the natural scale, `median of rate`."""
    name = state.model.names[term.parameter]
    link = state.model.bounds.links[term.parameter]
    if scale == "natural" and term.kind == "mean" and link != "{}":
        return f"median of {name}"
    if scale == "natural" and term.kind == "effect" and link.startswith("log("):
        return f"factor on {link[4:-1].format(name)}"
    return link.format(name)


def _whole_range(state: FitState, term: Term, scale: str) -> tuple[float, float]:
    if term.kind == "corr":
        return -1.0, 1.0
    is_mapped = scale_of(state, term, scale) != scale_of(state, term)
    if term.kind == "sd" or (is_mapped and term.kind == "effect"):
        return 0.0, np.inf
    bounds = state.model.bounds
    if is_mapped:
        return float(bounds.low[term.parameter]), float(bounds.high[term.parameter])
    return -np.inf, np.inf


def _errors(state: FitState, term: Term, scale: str) -> list[float]:
    """Its standard error, by the delta method, and the ends of its interval."""
    step = DELTA_STEP * term.se
    free = np.array([term.estimate - step, term.estimate + step, term.lower, term.upper])
    behind, ahead, lower, upper = _on_scale(state, term, free, scale).tolist()
    if scale_of(state, term, scale) == scale_of(state, term):
        return [float(term.se), lower, upper]
    return [(ahead - behind) / (2 * DELTA_STEP), lower, upper]


def _on_scale(state: FitState, term: Term, values: Array, scale: str) -> Array:
    if scale not in SCALES:
        raise InputError(f"scale must be 'link' or 'natural', not {scale!r}.")
    if scale_of(state, term, scale) == scale_of(state, term):
        return values
    if term.kind == "effect":
        return np.asarray(np.exp(values.clip(-700, 700)))
    bounds = state.model.bounds
    own = Bounds(bounds.low[[term.parameter]], bounds.high[[term.parameter]])
    return own.to_natural(values[:, None])[:, 0]
