"""Does a value end its unit's rows at its own time, as a death does?"""

import numpy as np

from sbeb.arrays import Rng
from sbeb_mixed.analysis import repeated_studies
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.model.event_rows import REMEDY, last_observations, suspected_endings

FEWEST_EXPECTED = 10  # times that simulations have the value before a unit's last row


@check(order=27)
def rows_end_at_a_value(trial: Trial, rng: Rng) -> list[Finding]:
    """A fit refuses such a table where it can be sure. This names the doubtful cases."""
    state = trial.state
    if not state.model.data.is_table or not state.population.is_learned:
        return []
    table = state.model.table
    suspects = dict.fromkeys((own.column, own.value) for own in suspected_endings(table))
    if not suspects:
        return []
    units = np.sort(rng.permutation(len(table.lengths))[: trial.simulations])
    u = repeated_studies.from_population(state, units, 1, rng)
    (made,) = repeated_studies.repeats(state.model, u, units, rng)
    findings = []
    for j, value in suspects:
        earlier = np.delete(made[:, j], last_observations(table.subset(units), j))
        count = (earlier == value).sum()
        if count >= FEWEST_EXPECTED:
            message = (
                f"{table.columns[j]} is {value:g} only in a unit's last row, where simulations of "
                f"the same rows have it earlier {count} times. If such a row is at the event's own "
                f"time, and not at a visit, no estimate is to be trusted. {REMEDY}"
            )
            findings.append(Finding("computation", message, list(map(state.label, state.terms()))))
    return findings
