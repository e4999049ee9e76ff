"""Every candidate's score on the tuning seeds, and which was chosen."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sbeb.notes import listed
from sbeb_workflow.planning.swept_columns import column_for
from sbeb_workflow.planning.tuning import best, scores_of
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import described

NUMBERS = ["metric", "mean", "runs", "failed", "chosen"]


def candidates(manifest: Manifest) -> pd.DataFrame:
    """`mean` is over the tuning seeds and any R. It is empty if a run failed."""
    rows = []
    keys: dict[str, None] = {}
    for tuning in manifest.tunings:
        scores = scores_of(tuning)
        chosen = best(scores)
        for place, candidate in enumerate(tuning["candidates"]):
            given = tuning["swept"] | candidate["values"]
            values = {column_for(k, ["study", "method", *NUMBERS]): v for k, v in given.items()}
            keys |= dict.fromkeys(values)
            own = np.array(scores[place])
            numbers = [tuning["metric"], own.mean(), len(own), np.isnan(own).sum(), place == chosen]
            names = {"study": tuning["study"], "method": tuning["method"]}
            rows.append(names | values | dict(zip(NUMBERS, numbers, strict=True)))
    table = pd.DataFrame(rows, columns=["study", "method", *keys, *NUMBERS], dtype=object)
    return table.astype({"mean": float})


def notes(manifest: Manifest, studies: Collection[str]) -> list[str]:
    """A sentence for each method that was tuned in any of these studies."""
    sentences = {}
    for tuning in manifest.tunings:
        if tuning["study"] not in studies:
            continue
        keys = " and ".join(tuning["candidates"][0]["values"])
        seeds = tuning["seeds"]
        is_range = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[0] + len(seeds)))
        where = f"{seeds[0]} to {seeds[-1]}" if is_range else listed(seeds)
        where = f"the seeds {where}" if len(seeds) > 1 else f"seed {where}"
        points = " and at each point of the sweep" if tuning["swept"] else ""
        split = ", with the reported hold-out unseen" if tuning["has_own_split"] else ""
        sentences[tuning["method"]] = (
            f"{manifest.label(tuning['method'])} has its {keys} tuned in each study{points}, among "
            f"{len(tuning['candidates'])} candidates, on {where}{split}."
        )
    return list(sentences.values())


def choices(manifest: Manifest) -> list[str]:
    """A line for each tuning."""
    lines = []
    for tuning in manifest.tunings:
        chosen = best(scores_of(tuning))
        values = ["none, as each has a failed run"]
        if chosen is not None:
            values = described(tuning["candidates"][chosen]["values"])
        where = ", ".join([tuning["study"], *described(tuning["swept"])])
        lines.append(f"  {tuning['method']} on {where}: {', '.join(values)}")
    return lines
