"""Effects that the data leave without a bound, since one group's observations are all extreme."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.state import FitState


class Separation(NamedTuple):
    message: str
    terms: list[tuple[str, str]]  # each is (parameter, term)


class _Group(NamedTuple):
    """The units at one level of a covariate."""

    description: str
    is_member: Array  # (n,) booleans
    terms: list[tuple[str, str]]  # that set it apart from the others


def separations(state: FitState) -> list[Separation]:
    """One for each group whose values in a column are all the data's least or greatest."""
    model = state.model
    if not state.spec.structure.has_effect.any() or not model.data.is_whole:
        return []
    table = as_table(model, "").table
    cells = np.add.reduceat(~np.isnan(table.observed), table.starts)
    low = np.fmin.reduceat(table.observed, table.starts)
    high = np.fmax.reduceat(table.observed, table.starts)
    names = table.columns
    if not model.data.is_table:  # an array's few columns are repeats of one measure, as a rule
        low = np.fmin.reduce(low, 1)[:, None]
        high = np.fmax.reduce(high, 1)[:, None]
        names = ["observed"]
    found = []
    for group in _groups(state):
        least = np.fmin.reduce(low[group.is_member])
        most = np.fmax.reduce(high[group.is_member])
        at_one_end = (least == np.fmin.reduce(low)) ^ (most == np.fmax.reduce(high))
        is_stuck = (least == most) & at_one_end
        if not is_stuck.any() or not group.terms or cells[group.is_member].sum() < 2:
            continue
        j = is_stuck.argmax()
        told = ", ".join(f"{term} of '{parameter}'" for parameter, term in group.terms)
        message = (
            f"Every value of {names[j]} is {least[j]:g} where {group.description}, so the data "
            f"leave {told} without a bound on one side, and there is no estimate. "
            "Report that, or merge the group with another."
        )
        found.append(Separation(message, group.terms))
    return found


def _groups(state: FitState) -> Iterator[_Group]:
    """Of each covariate that is a category, or a number with two values."""
    model = state.model
    covariates = model.covariates
    for column, levels in covariates.levels.items():
        values = covariates.column(column, model.design)
        if levels is None and len(np.unique(values)) > 2:
            continue
        for place, value in enumerate(np.unique(values)):
            terms = covariates.terms_in(column)
            if levels is not None and place > 0:  # the first is what all are measured against
                terms = [terms[place - 1]]
            labels = [
                (model.names[j], term)
                for term in terms
                for j in np.flatnonzero(
                    state.spec.structure.has_effect[covariates.terms.index(term)]
                )
            ]
            level = f"{value:g}" if levels is None else repr(levels[int(value)])
            yield _Group(f"{column} is {level}", values == value, labels)
