"""What a fit says of itself: `print(fit)`, and its warnings."""

import pandas as pd

from sbeb.errors import OutlierWarning, PopulationWarning, SimulationWarning, warn
from sbeb.notes import listed
from sbeb_mixed.analysis.convergence import has_arrived, unsettled
from sbeb_mixed.analysis.population_table import population_rows
from sbeb_mixed.analysis.separation import separations
from sbeb_mixed.state import FitState

MOST_PRINTED_ROWS = 40
MOST_NAMED = 4


def describe(state: FitState) -> str:
    table = pd.DataFrame(population_rows(state))
    notes = []
    is_correlation = table["term"].str.startswith("corr:")
    if len(table) > MOST_PRINTED_ROWS and is_correlation.any():
        table = table[~is_correlation]
        notes.append("The correlations are in fit.population_table().")
    links = zip(state.model.bounds.links, state.model.names, strict=True)
    scales = [link.format(name) for link, name in links if link != "{}"]
    if scales:
        notes.append(f"On the scale of {', '.join(scales)}.")
    flat = _may_not_vary(state)
    if flat:
        notes.append(f"The data cannot tell the SD of {flat} from 0.")
    notes += _of_withheld(state)
    rows = table.to_string(index=False, float_format="{:.4g}".format)
    return "\n".join([_heading(state), rows, *notes])


def warn_of(state: FitState) -> None:
    history = state.history
    if history.total("dropped"):
        warn(
            f"{history.total('dropped')} of {history.total('simulations')} simulations were NaN or "
            f"infinite, or failed, and were dropped ({state.records[-1]['dropped']} in the last "
            "round; see fit.history). The learned prior avoids where the simulator fails; pass "
            "bounds if you know where that is.",
            SimulationWarning,
        )
    outliers = state.outliers
    if len(outliers):
        warn(
            f"{len(outliers)} of the units are far from all others (first: "
            f"{state.model.data.name_of(outliers[0])}; see fit.outliers). They are left out of "
            f"the learned prior. {_of_outliers(state)} Pass set_outliers_aside=False if they "
            "belong to the population.",
            OutlierWarning,
        )
    state.engine.warn_of_faults()
    for message in _of_withheld(state):
        warn(message, PopulationWarning)
    flat = _may_not_vary(state)
    if flat:
        warn(
            f"The data cannot tell the SD of {flat} from 0. Its estimate is held above 0 by a weak "
            "penalty, so read its interval. If all units may have one value, put it in shared.",
            PopulationWarning,
        )


def _of_withheld(state: FitState) -> list[str]:
    """A group whose values are all extreme has a message of its own."""
    found = separations(state)
    named = {term for own in found for term in own.terms}
    others = [own for own in state.withheld if not named.issuperset(state.labels(own.terms))]
    return [*map(state.message, others), *(own.message for own in found)]


def _of_outliers(state: FitState) -> str:
    if state.far_units is None:
        return "Their posteriors are guesses, unless `rounds` is left at its default."
    if state.far_units.are_reached.all():
        return "Each has an estimate of its own."
    return "Each has an estimate of its own, or NaN if no parameters make data like its."


def _heading(state: FitState) -> str:
    if not state.population.is_learned:
        return "No population was learned. The posteriors under the starting prior average to:"
    kind = state.population.description
    moving = unsettled(state)
    if moving:
        return (
            f"Population: {kind}. NOT CONVERGED in {listed(moving, MOST_NAMED)}: see fit.check()."
        )
    if not has_arrived(state):
        return f"Population: {kind}. NOT CONVERGED."
    if state.withheld:
        return f"Population: {kind}, converged where the data can tell."
    return f"Population: {kind}, converged."


def _may_not_vary(state: FitState) -> str:
    """Names the parameters whose SD is only what the penalty holds it at."""
    if not state.population.has_density or unsettled(state):
        return ""
    at_zero = [term for term in state.reported() if term.kind == "sd" and term.lower == 0]
    return ", ".join(repr(state.model.names[term.parameter]) for term in at_zero)
