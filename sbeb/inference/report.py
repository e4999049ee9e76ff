"""The population table, and what `print(fit)` says of it."""

from typing import TYPE_CHECKING

import numpy as np

from sbeb.inference.checks import convergence
from sbeb.inference.state import FitState

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("parameter", "term", "estimate", "se", "lower_90", "upper_90")
MOST_PRINTED_ROWS = 40


def population_rows(state: FitState) -> list[dict[str, str | float]]:
    """With no rounds, the starting prior sways the estimates, so they are given no errors."""
    rows = []
    for term in state.terms():
        errors = (term.se, term.lower, term.upper) if len(state.records) > 1 else (np.nan,) * 3
        values = (*state.label(term), *map(float, (term.estimate, *errors)))
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    return rows  # type: ignore[return-value]


def population_table(state: FitState) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(population_rows(state))


def describe(state: FitState) -> str:
    kind = state.population
    if state.density is not None and kind == "mixture":
        kind += f" of {len(state.density.weights)}"
    unsettled = convergence.unsettled(state)
    if len(state.records) == 1:
        heading = "No population was learned. The posteriors under the starting prior average to:"
    elif unsettled:
        heading = f"Population: {kind}. NOT CONVERGED in {unsettled}: see fit.check()."
    else:
        heading = f"Population: {kind}, converged."
    table, notes = population_table(state), []
    if len(table) > MOST_PRINTED_ROWS and table["term"].str.startswith("corr:").any():
        table = table[~table["term"].str.startswith("corr:")]
        notes.append("The correlations are in fit.population_table().")
    links = zip(state.model.bounds.links, state.model.names, strict=True)
    if scales := [link.format(name) for link, name in links if link != "{}"]:
        notes.append(f"On the scale of {', '.join(scales)}.")
    return "\n".join([heading, table.to_string(index=False, float_format="{:.4g}".format), *notes])
