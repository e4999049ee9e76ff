"""Our population tables beside the studies' reference tables."""

import pandas as pd

from sbeb_workflow.planning.swept_columns import column_of, marked
from sbeb_workflow.tables import aggregate
from sbeb_workflow.tables.aggregate import RUN_KEYS, Manifest

ADDED = ("reference", "reference_se", "gap", "se_ratio")


def gaps(manifest: Manifest) -> pd.DataFrame:
    """A row for each run and each term of its reference. Ours are empty for a term that we lack.

    gap = (estimate - reference) / reference_se, and se_ratio = se / reference_se.
    """
    theirs = pd.DataFrame(
        {"study": name, **value}
        for name, about in manifest.studies.items()
        if about["options"].get("reference_table")
        for value in about["peer_values"]
    )
    theirs = theirs.drop(columns="peer").rename(
        columns={"estimate": "reference", "se": "reference_se"}
    )
    population = aggregate.population(manifest).rename(columns={key: marked(key) for key in ADDED})
    run = [*RUN_KEYS, *(column_of(key, population.columns) for key in manifest.swept)]
    keys = [*run, "parameter", "term"]
    rows = population[run].drop_duplicates().merge(theirs, on="study")
    rows = rows.merge(population[[*keys, "estimate", "se", "scale"]], "left", keys)
    return rows.assign(
        gap=(rows["estimate"] - rows["reference"]) / rows["reference_se"],
        se_ratio=rows["se"] / rows["reference_se"],
    )
