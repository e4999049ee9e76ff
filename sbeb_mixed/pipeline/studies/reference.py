"""A population table from elsewhere, such as lme4's, to set a study's own beside."""

from pathlib import Path

import numpy as np

from sbeb.data.tables.reader import read_table
from sbeb.errors import suggestion
from sbeb.studies.base import PeerValue

PEER = "Reference"


def read_reference(path: Path, parameters: list[str]) -> list[PeerValue]:
    """A row whose se is empty is drawn, but has no gap."""
    table = read_table(path, ["parameter", "term", "estimate", "se"])
    estimates = table.numbers(["estimate"])[:, 0]
    errors = table.numbers(["se"], gaps=True)[:, 0]
    table.require(np.isnan(errors) | (errors > 0), "se", "it must be above 0, or empty")
    values: dict[tuple[str, str], PeerValue] = {}
    for row, (estimate, se) in enumerate(zip(estimates.tolist(), errors.tolist(), strict=True)):
        name = table.text("parameter", row).strip()
        term = table.text("term", row).strip()
        if name not in parameters:
            raise table.fault(row, f"there is no parameter '{name}'.{suggestion(name, parameters)}")
        if (name, term) in values:
            raise table.fault(row, f"the term '{term}' of '{name}' is given twice.")
        values[name, term] = PeerValue(PEER, name, term, estimate, se)
    return list(values.values())
