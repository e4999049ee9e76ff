"""Our population tables beside the studies' reference tables."""

import pandas as pd

from sbeb.results.aggregate import Manifest


def gaps(population: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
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
    keys = [*manifest.keys, "parameter", "term"]
    rows = population[manifest.keys].drop_duplicates().merge(theirs, on="study")
    rows = rows.merge(population[[*keys, "estimate", "se", "scale"]], "left", keys)
    return rows.assign(
        gap=(rows["estimate"] - rows["reference"]) / rows["reference_se"],
        se_ratio=rows["se"] / rows["reference_se"],
    )
