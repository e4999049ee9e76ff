"""Does a value end its unit's rows, as a death does?"""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.analysis import repeated_studies
from sbeb_mixed.checks.trial import Finding, Trial, check

MOST_LEVELS = 32
FEWEST_EXPECTED = 10  # times that simulations have the value before a unit's last row


@check(order=27)
def rows_end_at_a_value(trial: Trial, rng: Rng) -> list[Finding]:
    """A simulator is given each unit's rows, so it cannot imitate that. The data then have the
    value at times when the simulator seldom makes it, and the row model has seen too little of it.
    """
    state = trial.state
    if not state.model.data.is_table or not state.population.is_learned:
        return []
    table = state.model.table
    candidates = [
        (j, value)
        for j, column in enumerate(table.observed.T)
        for value in _only_last(column, table.starts, table.lengths)
    ]
    if not candidates:
        return []
    units = np.sort(rng.permutation(len(table.lengths))[: trial.simulations])
    u = repeated_studies.from_population(state, units, 1, rng)
    (made,) = repeated_studies.repeats(state.model, u, units, rng)
    own = table.subset(units)
    findings = []
    for j, value in candidates:
        is_early = ~_is_last(own.observed[:, j], own.starts, own.lengths)
        count = (made[is_early, j] == value).sum()
        if count >= FEWEST_EXPECTED:
            message = (
                f"{table.columns[j]} is {value:g} only in a unit's last row, where simulations of "
                f"the same rows have it earlier {count} times. If that value ends a unit's rows at "
                "its own time, as a death does, the simulator cannot imitate it, and no estimate "
                "is to be trusted. Give every unit rows at times that were planned in advance, or "
                "make the time of the event an observed column."
            )
            findings.append(Finding("computation", message, list(map(state.label, state.terms()))))
    return findings


def _only_last(column: Array, starts: Array, lengths: Array) -> Array:
    """The values of a column of few that occur only in units' last observations."""
    levels = np.unique(column[~np.isnan(column)])
    if len(levels) > MOST_LEVELS:
        return levels[:0]
    return np.setdiff1d(levels, column[~_is_last(column, starts, lengths)])


def _is_last(column: Array, starts: Array, lengths: Array) -> Array:
    rows = np.arange(len(column))
    return np.asarray(rows == np.maximum.reduceat(rows * ~np.isnan(column), starts).repeat(lengths))
