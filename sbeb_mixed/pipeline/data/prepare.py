"""The tidy text of each of the library's downloads."""

import csv
import math
from pathlib import Path

import pandas as pd

from sbeb.data.prepare import as_csv, r_objects
from sbeb.data.sources import Source
from sbeb_mixed.pipeline.data import gallery, hidden_states


def sleep(source: Source, raw: Path) -> str:
    table = _frame(source, raw)
    rows = [["subject", "days", "reaction"]]
    for subject, *values in table[["Subject", "Days", "Reaction"]].itertuples(index=False):
        rows.append([subject, *(f"{value:.15g}" for value in values)])
    return as_csv(rows)


def phenobarbital(source: Source, raw: Path) -> str:
    table = _frame(source, raw)
    rows = [["subject", "weight", "log_weight", "time", "dose", "conc"]]
    numbers = table[["Wt", "time", "dose", "conc"]].to_numpy(float, na_value=math.nan)
    for subject, (weight, *rest) in zip(table["Subject"], numbers, strict=True):
        values = [weight, round(math.log(weight), 8), *rest]  # rounded, for the checksum's sake
        rows.append([subject, *("" if math.isnan(value) else f"{value:.15g}" for value in values)])
    return as_csv(rows)


def cells(source: Source, raw: Path) -> str:
    given = csv.DictReader(raw.read_text(encoding="utf-8").splitlines())
    rows = [[row["variable"], row["time"], row["value"]] for row in given]
    return as_csv([["cell", "time", "value"], *rows])


def gallery_table(source: Source, raw: Path) -> str:
    return gallery.as_text(_gallery_frame(source, raw))


def _gallery_frame(source: Source, raw: Path) -> pd.DataFrame:
    match Path(source.tidy_file).stem.removeprefix("gallery_"):
        case "mallard":
            return hidden_states.mallard(r_objects(raw))
        case "cav_deaths":
            return hidden_states.cav_deaths(r_objects(raw)["cav"])
        case "cav_simulated":
            return hidden_states.cav_simulated(r_objects(raw)["cav"])
        case "elk":
            return hidden_states.elk(_frame(source, raw))
        case "flu":
            assert source.companion is not None
            files = raw, raw.with_name(source.companion.file)
            return hidden_states.flu(*(pd.read_csv(f, sep=" ", encoding="latin1") for f in files))
    return gallery.table_of(source.file, _frame(source, raw))


def _frame(source: Source, raw: Path) -> pd.DataFrame:
    if source.file.endswith(".xlsx"):
        return pd.read_excel(raw, header=None, engine="calamine")
    if source.file.endswith(".csv"):
        return pd.read_csv(raw)
    (contents,) = r_objects(raw).values()
    return pd.DataFrame(contents)
