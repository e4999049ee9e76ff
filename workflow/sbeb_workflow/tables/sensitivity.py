"""The claims judged again, with other methods standing in for the paper's: `stand_ins`."""

from collections.abc import Iterator

import pandas as pd

from sbeb_workflow.config.keys import AS_IT_IS
from sbeb_workflow.planning.swept_columns import column_for
from sbeb_workflow.tables import aggregate
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.claim_effects import claim_effects
from sbeb_workflow.tables.claims import CLAIMS, VERDICTS, evidence

NOT_AFFECTED = "not affected"
COLUMNS = ["claim", "statement", AS_IT_IS]


def verdicts(manifest: Manifest) -> pd.DataFrame:
    """A row for each claim and sweep point, and a column for each change."""
    rows: dict[tuple[object, ...], dict[str, object]] = {}
    columns = [*COLUMNS, *manifest.stand_ins]
    swept = {key: column_for(key, columns) for key in manifest.swept}
    for change, runs in _runs_by_change(manifest):
        affected = _affected_claims(runs)
        for found in evidence(runs, manifest):
            claim = found.claim
            keys = {"claim": claim.name, "statement": claim.statement}
            keys |= {swept[key]: value for key, value in found.point.items()}
            is_new = change == AS_IT_IS or claim.name in affected
            row = rows.setdefault(tuple(keys.items()), dict(keys))
            row[change] = VERDICTS[found.answer] if is_new else NOT_AFFECTED
    return pd.DataFrame(list(rows.values()), columns=[*columns, *swept.values()], dtype=object)


def effects(manifest: Manifest) -> pd.DataFrame:
    """`claim_effects` under each change, of the claims that it affects."""
    tables = []
    for change, runs in _runs_by_change(manifest):
        table = claim_effects(runs, manifest)
        if change != AS_IT_IS:
            table = table[table["claim"].isin(_affected_claims(runs))]
        table.insert(0, "change", change, allow_duplicates=True)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _runs_by_change(manifest: Manifest) -> Iterator[tuple[str, pd.DataFrame]]:
    """A stand-in replaces its method in the studies where it ran, and in no others."""
    papers = aggregate.runs(manifest.as_paper).assign(_is_stand_in=False)
    every = aggregate.runs(manifest).assign(_is_stand_in=True)
    yield AS_IT_IS, papers
    for change, stand_ins in manifest.stand_ins.items():
        kept = papers
        added = []
        for method, stand_in in stand_ins.items():
            own = every[every["method"] == stand_in]
            kept = kept[(kept["method"] != method) | ~kept["study"].isin(own["study"])]
            added.append(own.assign(method=method))
        yield change, pd.concat([kept, *added], ignore_index=True)


def _affected_claims(runs: pd.DataFrame) -> list[str]:
    new = runs[runs["_is_stand_in"]]
    return [claim.name for claim in CLAIMS if claim.uses(new).any()]
