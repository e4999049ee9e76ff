"""The population's estimates as the user reads them: at any level, on either scale."""

from typing import Any

import numpy as np
import pandas as pd

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.population.terms import Term, joint_draws
from sbeb.inference.state import FitState

SCALES = ("link", "natural")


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
    columns, rows = ["parameter", "term", "estimate", "se", *interval_columns(level)], []
    for term in state.terms(level=level):
        step = 1e-4 * term.se  # for the delta method
        free = np.array([term.estimate - step, term.estimate + step, term.lower, term.upper])
        estimate, (behind, ahead, *ends) = (
            _on_scale(state, term, values, scale) for values in (np.array([term.estimate]), free)
        )
        se = (
            term.se
            if scale_of(state, term, scale) == scale_of(state, term)
            else (ahead - behind) / 2e-4
        )
        errors = (se, *ends) if len(state.records) > 1 else (np.nan,) * 3
        values = (*state.label(term), *map(float, (*estimate, *errors)))
        rows.append(dict(zip(columns, values, strict=True)))
        if scale != "link":
            rows[-1]["scale"] = scale_of(state, term, scale)
    return rows


def population_draws(state: FitState, count: int, scale: str, rng: Rng) -> pd.DataFrame:
    if len(state.records) == 1:
        raise InputError("A fit with rounds=0 learns no population, so it has no errors to draw.")
    terms = state.terms()
    draws = joint_draws(terms, state.estimate, count, rng).T
    values = [_on_scale(state, term, own, scale) for term, own in zip(terms, draws, strict=True)]
    columns = pd.MultiIndex.from_tuples(map(state.label, terms), names=["parameter", "term"])
    return pd.DataFrame(np.column_stack(values), columns=columns)


def scale_of(state: FitState, term: Term, scale: str = "link") -> str:
    """What the term is of, such as `log(rate)`; on the natural scale, `median of rate`."""
    name, link = state.model.names[term.parameter], state.model.bounds.links[term.parameter]
    if scale == "natural" and term.kind == "mean" and link != "{}":
        return f"median of {name}"
    if scale == "natural" and term.kind == "effect" and link.startswith("log("):
        return f"factor on {link[4:-1].format(name)}"
    return link.format(name)


def _on_scale(state: FitState, term: Term, values: Array, scale: str) -> Array:
    if scale not in SCALES:
        raise InputError(f"scale must be 'link' or 'natural', not {scale!r}.")
    if scale_of(state, term, scale) == scale_of(state, term):
        return values
    if term.kind == "effect":
        return np.asarray(np.exp(values.clip(-700, 700)))
    bounds, own = state.model.bounds, [term.parameter]
    return Bounds(bounds.low[own], bounds.high[own]).to_natural(values[:, None])[:, 0]
