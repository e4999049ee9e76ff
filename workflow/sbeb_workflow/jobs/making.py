"""Makes products: it calls the function of each one's row, and writes what that returns."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from sbeb.files import write_atomically
from sbeb.notes import collected
from sbeb_workflow.figures.style import saved_figure
from sbeb_workflow.store import dependencies
from sbeb_workflow.store.recording import Recording
from sbeb_workflow.store.results import Results
from sbeb_workflow.tables import flaws, markup
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.csv_files import read_csv, write_csv
from sbeb_workflow.tables.latex import latex


def make_and_sign(manifest_path: str, paths: Collection[str]) -> None:
    """With a receipt for each file, which says what it was made from."""
    manifest = Manifest.read(manifest_path)
    with Recording() as recording:
        try:
            make(manifest, paths)
        finally:
            # The manifest stands for the runs, and for the tables that were read.
            folders = tuple(os.path.abspath(name) + os.sep for name in ("results", "figures"))
            used = dependencies.save(recording.dependencies(left_out=folders))
            made = filter(os.path.isfile, paths)
            Results(manifest.name).sign(made, Path(manifest_path).stem, used)


def make(manifest: Manifest, paths: Collection[str]) -> None:
    """One that fails keeps none of the others from being made."""
    errors = []
    with collected():  # the workflow has printed these notes already
        for recipe in manifest.recipes:
            try:
                if recipe["paths"][0] in paths:
                    _follow(recipe, manifest)
            except Exception as error:
                errors.append(error)
    if errors:
        raise errors[0]


def _follow(recipe: Mapping[str, Any], manifest: Manifest) -> None:
    function = resolve_name(recipe["function"])
    arguments = [*map(read_csv, recipe["reads"]), manifest, *recipe["arguments"]]
    if recipe["is_figure"]:
        warnings = flaws.of_data(manifest, recipe["data_of"])
        warnings += flaws.of_runs(manifest, recipe["runs_of"])
        with saved_figure(recipe["paths"], warnings, **manifest.page) as figure:
            function(figure, *arguments)
        return
    content = function(*arguments)
    for path in recipe["paths"]:
        match Path(path).suffix:
            case _ if isinstance(content, str | bytes):
                write_atomically(path, content)
            case ".csv":
                write_csv(content, path)
            case ".md":
                write_atomically(path, markup.markdown(content))
            case ".tex":
                write_atomically(path, latex(content))
            case ".html":
                write_atomically(path, markup.page(recipe["title"], content, recipe["caption"]))
            case suffix:
                raise ValueError(f"{path}: no table can be written as {suffix}.")
