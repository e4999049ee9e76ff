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
    "methods",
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
    command = commands.add_parser(
        "verify", help="compute the results again, and say whether they equal the committed ones"
    )
    command.add_argument("--configfile", nargs="+", default=[], metavar="FILE")
    command.add_argument("--cores", default="all", metavar="N")
    given = parser.parse_args(arguments)
    try:
        if given.command == "init":
            _init(given.directory)
        else:
            _verify(given.configfile, given.cores)
    except (InputError, OSError) as error:
        sys.exit(f"sbeb {given.command}: {error}")


def _init(directory: Path) -> None:
    init(directory)
    print(
        f"The workflow is in {directory}. There, `snakemake --cores all` regenerates the paper.\n"
        "With `--configfile config/example_method.yaml` it runs the two methods in methods/, and\n"
        "with `--configfile config/example_table.yaml` it fits an example table."
    )


def _verify(config_files: list[str], cores: str) -> None:
    from sbeb.results.verify import verify  # slow to import

    verdict = verify(config_files, cores)
    print("", *verdict.lines, sep="\n")
    if not verdict.passed:
        sys.exit(1)
