"""What a fit says of itself: `print(fit)`, and its warnings."""

import pandas as pd

from sbeb.errors import OutlierWarning, PopulationWarning, SimulationWarning, warn
from sbeb.inference.analysis import convergence
from sbeb.inference.analysis.population_table import population_rows
from sbeb.inference.analysis.separation import unbounded
from sbeb.inference.analysis.units import warn_of_impossible_values
from sbeb.inference.state import FitState

MOST_PRINTED_ROWS = 40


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
    table, notes = pd.DataFrame(population_rows(state)), []
    if len(table) > MOST_PRINTED_ROWS and table["term"].str.startswith("corr:").any():
        table = table[~table["term"].str.startswith("corr:")]
        notes.append("The correlations are in fit.population_table().")
    links = zip(state.model.bounds.links, state.model.names, strict=True)
    if scales := [link.format(name) for link, name in links if link != "{}"]:
        notes.append(f"On the scale of {', '.join(scales)}.")
    if flat := _may_not_vary(state):
        notes.append(f"The data cannot tell the SD of {flat} from 0.")
    notes += unbounded(state)[1]
    return "\n".join([heading, table.to_string(index=False, float_format="{:.4g}".format), *notes])


def warn_of(state: FitState) -> None:
    if dropped := sum(record["dropped"] for record in state.records):
        total = sum(record["simulations"] for record in state.records)
        warn(
            f"{dropped} of {total} simulations were NaN or infinite, or failed, and were dropped "
            f"({state.records[-1]['dropped']} in the last round; see fit.history). The learned "
            "prior avoids where the simulator fails; pass bounds if you know where that is.",
            SimulationWarning,
        )
    if len(outliers := state.outliers):
        warn(
            f"{len(outliers)} of the units are far from all others (first: "
            f"{state.model.data.name_of(outliers[0])}; see fit.outliers). They are left out of "
            "the learned prior, and their posteriors are guesses. Pass set_outliers_aside=False "
            "if they are real.",
            OutlierWarning,
        )
    warn_of_impossible_values(state, state.model)
    for message in unbounded(state)[1]:
        warn(message, PopulationWarning)
    if flat := _may_not_vary(state):
        warn(
            f"The data cannot tell the SD of {flat} from 0. Its estimate is held above 0 by a weak "
            "penalty, so read its interval. If all units may have one value, put it in shared.",
            PopulationWarning,
        )


def _may_not_vary(state: FitState) -> str:
    is_settled = state.density is not None and not convergence.unsettled(state)
    terms = state.terms() if is_settled else []
    names = [state.model.names[t.parameter] for t in terms if t.kind == "sd" and t.lower == 0]
    return ", ".join(map(repr, names))
