"""Turns the R files into tidy CSV files, of the same form as a user's own."""

import csv
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rdata

from sbeb.data.sources import CAMERA, MEASLES, Source
from sbeb.files import write_atomically


def prepare(source: Source, raw: Path, target: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding")  # both files are ASCII
        (contents,) = rdata.read_rda(raw).values()
    text = io.StringIO()
    rows = {CAMERA: _camera_rows, MEASLES: _measles_rows}[source](contents)
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_atomically(target, text.getvalue())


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
