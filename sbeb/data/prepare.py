"""Turns the downloaded files into tidy CSV files, of the same form as a user's own."""

import csv
import io
import warnings
from collections.abc import Iterable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import rdata

from sbeb.data.download import download
from sbeb.data.sources import Source
from sbeb.errors import InputError
from sbeb.files import sha256_of, write_atomically


def fetch(source: Source) -> None:
    """Make its tidy file outside the workflow, where that would put it."""
    folder = Path(source.tidy_file).parent / "raw"
    for own in source.downloads:
        if not (folder / own.file).exists():
            download(own, folder / own.file)
    prepare(source, folder / source.file, Path(source.tidy_file))


def prepare(source: Source, raw: Path, target: Path) -> None:
    """`raw` is the download. Any companion lies beside it."""
    for own in source.downloads:
        path = raw.with_name(own.file)
        if sha256_of(path) != own.sha256:
            raise InputError(f"{path} is not the published file. Move it away, to get that one.")
    write_atomically(target, resolve_name(source.tidier)(source, raw))


def camera(source: Source, raw: Path) -> str:
    (respondents,) = r_objects(raw).values()
    attributes = respondents[0]["X"].coords["dim_1"].values.tolist()
    rows = [["respondent", "task", "alternative", "chosen", *attributes]]
    for respondent, survey in enumerate(respondents, 1):
        menus = survey["X"].values.reshape(len(survey["y"]), -1, len(attributes))
        for task, (menu, choice) in enumerate(zip(menus, survey["y"], strict=True), 1):
            for alternative, values in enumerate(menu, 1):
                numbers = [f"{value:.15g}" for value in values]
                rows.append([respondent, task, alternative, int(alternative == choice), *numbers])
    return as_csv(rows)


def measles(source: Source, raw: Path) -> str:
    (table,) = r_objects(raw).values()
    columns = ["city", "year", "cases", "pop", "births"]
    rows = [columns]
    for city, *values in table[columns].itertuples(index=False):
        rows.append([city, *(f"{value:.15g}" for value in values)])
    return as_csv(rows)


def r_objects(raw: Path) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")  # of a package's own classes
        return dict(rdata.read_rda(raw, default_encoding="latin1"))


def as_csv(rows: Iterable[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
