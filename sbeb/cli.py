"""The `sbeb` command."""

import argparse
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import sbeb
from sbeb.errors import InputError

TEMPLATE = (
    "Snakefile",
    "environment.yml",
    "requirements.lock",
    "config",
    "workflow",
    "profiles",
    "examples",
)


def template_root() -> Path:
    """A wheel carries a copy of the workflow; a checkout has it beside the package."""
    package = Path(__file__).resolve().parent
    return package / "_template" if (package / "_template").is_dir() else package.parent


def init(target: Path) -> None:
    """Copy the workflow into `target`, unless that would overwrite a file that differs."""
    root = template_root()
    sources = [
        path
        for name in TEMPLATE
        for path in [root / name, *sorted((root / name).rglob("*"))]
        if path.is_file() and "__pycache__" not in path.parts
    ]
    copies = {target / source.relative_to(root): source for source in sources}
    clashes = [
        str(copy)
        for copy, source in copies.items()
        if copy.exists() and (copy.is_dir() or copy.read_bytes() != source.read_bytes())
    ]
    if clashes:
        raise InputError(
            f"Nothing was written, because these files exist and differ: {', '.join(clashes)}. "
            "Choose another folder, or move them away."
        )
    for copy, source in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="sbeb", description="Simulation-based empirical Bayes.")
    parser.add_argument("--version", action="version", version=sbeb.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("init", help="lay the workflow and its configs in a folder")
    command.add_argument("directory", type=Path, metavar="DIR")
    directory = parser.parse_args(arguments).directory
    try:
        init(directory)
    except (InputError, OSError) as error:
        sys.exit(f"sbeb init: {error}")
    print(
        f"The workflow is in {directory}. There, `snakemake --cores all` regenerates the paper, "
        "and\n`snakemake --cores all --configfile config/example_table.yaml` fits an example table."
    )
