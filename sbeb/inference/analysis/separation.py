"""Effects that the data leave without a bound, since one group's observations are all extreme."""

import numpy as np

from sbeb.inference.model.long_form import as_table
from sbeb.inference.state import FitState


def unbounded(state: FitState) -> tuple[list[tuple[str, str]], list[str]]:
    """The terms, and a message for each group whose values are all the data's least or greatest."""
    model, covariates, acts = state.model, state.model.covariates, state.job.structure.acts
    if not acts.any() or not model.data.is_whole:
        return [], []
    table, labels, messages = as_table(model, "").table, [], []
    low, high = (f.reduceat(table.observed, table.starts) for f in (np.fmin, np.fmax))
    if not model.data.is_table:  # an array's few columns are repeats of one measure, as a rule
        low, high = np.fmin.reduce(low, 1)[:, None], np.fmax.reduce(high, 1)[:, None]
    for column, levels in covariates.levels.items():
        values = covariates.column(column, model.design)
        if levels is None and len(np.unique(values)) > 2:
            continue
        for place, value in enumerate(np.unique(values)):
            least, most = (
                np.fmin.reduce(low[values == value]),
                np.fmax.reduce(high[values == value]),
            )
            ends = np.fmin.reduce(low), np.fmax.reduce(high)
            is_stuck = (least == most) & ((least == ends[0]) ^ (most == ends[1]))
            # The first level is what all others are measured against.
            terms = covariates.terms_in(column)
            terms = terms if place == 0 or levels is None else [terms[place - 1]]
            own = [
                (model.names[j], term)
                for term in terms
                for j in np.flatnonzero(acts[covariates.terms.index(term)])
            ]
            cells = np.add.reduceat(~np.isnan(table.observed), table.starts)[values == value].sum()
            for j in np.flatnonzero(is_stuck)[: bool(own and cells > 1)]:
                name = table.columns[j] if model.data.is_table else "observed"
                level = f"{value:g}" if levels is None else repr(levels[int(value)])
                told = ", ".join(f"{term} of '{parameter}'" for parameter, term in own)
                messages.append(
                    f"Every value of {name} is {least[j]:g} where {column} is {level}, so the data "
                    f"leave {told} without a bound on one side. Its estimate and interval are only "
                    "where the search stopped. Report that, or merge the group with another."
                )
                labels += own
    return labels, messages
