"""Turns the downloaded files into tidy CSV files, of the same form as a user's own."""

import csv
import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import rdata

from sbeb.data import gallery, hidden_states
from sbeb.data.sources import CAMERA, CELLS, GALLERY, MEASLES, PHENOBARBITAL, SLEEP, Source
from sbeb.files import write_atomically


def prepare(source: Source, raw: Path, target: Path) -> None:
    """`raw` is the download. Any companion lies beside it."""
    if source in GALLERY:
        write_atomically(target, gallery.as_text(_gallery_table(source, raw)))
        return
    tidy = {
        CAMERA: _camera_rows,
        MEASLES: _measles_rows,
        SLEEP: _sleep_rows,
        CELLS: _cells_rows,
        PHENOBARBITAL: _phenobarbital_rows,
    }
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(tidy[source](_contents(source, raw)))
    write_atomically(target, text.getvalue())


def _gallery_table(source: Source, raw: Path) -> pd.DataFrame:
    match Path(source.tidy_file).stem.removeprefix("gallery_"):
        case "mallard":
            return hidden_states.mallard(_r_objects(raw))
        case "cav":
            return hidden_states.cav(_r_objects(raw)["cav"])
        case "cav_simulated":
            return hidden_states.cav_simulated(_r_objects(raw)["cav"])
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
    return pd.DataFrame(_contents(source, raw))


def _contents(source: Source, raw: Path) -> Any:
    if source.file.endswith(".csv"):
        return csv.DictReader(raw.read_text(encoding="utf-8").splitlines())
    (contents,) = _r_objects(raw).values()
    return contents


def _r_objects(raw: Path) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")  # of a package's own classes
        return dict(rdata.read_rda(raw, default_encoding="latin1"))


def _camera_rows(respondents: Any) -> Iterator[list[Any]]:
    attributes = respondents[0]["X"].coords["dim_1"].values.tolist()
    yield ["respondent", "task", "alternative", "chosen", *attributes]
    for respondent, survey in enumerate(respondents, 1):
        menus = survey["X"].values.reshape(len(survey["y"]), -1, len(attributes))
        for task, (menu, choice) in enumerate(zip(menus, survey["y"], strict=True), 1):
            for alternative, values in enumerate(menu, 1):
                numbers = [f"{value:.15g}" for value in values]
                yield [respondent, task, alternative, int(alternative == choice), *numbers]


def _measles_rows(table: Any) -> Iterator[list[Any]]:
    columns = ["city", "year", "cases", "pop", "births"]
    yield columns
    for city, *values in table[columns].itertuples(index=False):
        yield [city, *(f"{value:.15g}" for value in values)]


def _sleep_rows(table: Any) -> Iterator[list[Any]]:
    yield ["subject", "days", "reaction"]
    for subject, *values in table[["Subject", "Days", "Reaction"]].itertuples(index=False):
        yield [subject, *(f"{value:.15g}" for value in values)]


def _phenobarbital_rows(table: Any) -> Iterator[list[Any]]:
    yield ["subject", "weight", "log_weight", "time", "dose", "conc"]
    numbers = table[["Wt", "time", "dose", "conc"]].to_numpy(float, na_value=math.nan)
    for subject, (weight, *rest) in zip(table["Subject"], numbers, strict=True):
        values = [weight, round(math.log(weight), 8), *rest]  # rounded, for the checksum's sake
        yield [subject, *("" if math.isnan(value) else f"{value:.15g}" for value in values)]


def _cells_rows(rows: Any) -> Iterator[list[Any]]:
    yield ["cell", "time", "value"]
    yield from ([row["variable"], row["time"], row["value"]] for row in rows)
