"""Makes products: it calls the function of each one's row, and writes what that returns."""

from collections.abc import Collection, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from sbeb.files import write_atomically
from sbeb.notes import collected
from sbeb_workflow.figures.style import saved_figure
from sbeb_workflow.tables import markup
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.csv_files import read_csv, write_csv
from sbeb_workflow.tables.latex import latex


def make(manifest_path: str | Path, paths: Collection[str]) -> None:
    manifest = Manifest.read(manifest_path)
    with collected():  # the workflow has printed these notes already
        for recipe in manifest.recipes:
            if recipe["paths"][0] in paths:
                _follow(recipe, manifest)


def _follow(recipe: Mapping[str, Any], manifest: Manifest) -> None:
    function = resolve_name(recipe["function"])
    arguments = [*map(read_csv, recipe["reads"]), manifest, *recipe["arguments"]]
    if recipe["is_figure"]:
        with saved_figure(recipe["paths"], recipe["is_simulated"]) as figure:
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
