"""The `sbeb` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sbeb
from sbeb.errors import InputError
from sbeb.notes import listed
from sbeb_workflow.command.init import init

ENTRIES: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "KEY=VALUE"}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="sbeb", description="Simulation-based empirical Bayes.")
    parser.add_argument("--version", action="version", version=sbeb.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("init", help="lay out a Snakefile, configs and examples")
    command.add_argument("directory", type=Path, metavar="DIR")
    command.add_argument("--gallery", action="store_true", help="with the library's gallery")
    command = commands.add_parser(
        "verify", help="compute the results again, and say whether they equal the committed ones"
    )
    command.add_argument("--configfile", nargs="+", default=[], metavar="FILE")
    command.add_argument("--cores", default="all", metavar="N")
    command = commands.add_parser(
        "run", help="make the first run of a config that matches, here, and print its scores"
    )
    command.add_argument("--configfile", nargs="+", default=[], metavar="FILE")
    command.add_argument("--config", **ENTRIES)
    command.add_argument("--study")
    command.add_argument("--method")
    command.add_argument("--seed", type=int)
    command.add_argument("--R", type=int, help="the training length")
    command.add_argument("--at", **ENTRIES, help="a sweep's point, or a candidate")
    command.add_argument("--pdb", action="store_true", help="open the debugger on an error")
    given = parser.parse_args(arguments)
    try:
        if given.command == "init":
            _init(given.directory, given.gallery)
        elif given.command == "run":
            _run(given)
        else:
            _verify(given.configfile, given.cores)
    except (InputError, OSError) as error:
        sys.exit(f"sbeb {given.command}: {error}")


def _init(directory: Path, with_gallery: bool) -> None:
    kept = init(directory, with_gallery)
    if kept:
        print(f"These were there already, and are left as they are: {listed(kept, 20)}.")
    print(
        f"The workflow is in {directory}. There, `snakemake --cores all` regenerates the paper.\n"
        "With `--configfile config/example_method.yaml` it runs the methods in methods/, and\n"
        "with `--configfile config/example_table.yaml` it fits an example table."
    )


def _run(given: argparse.Namespace) -> None:
    from sbeb_workflow.command.run import run  # slow to import

    sys.path.insert(0, os.getcwd())  # as a job has it
    wanted = {"study": given.study, "method": given.method, "seed": given.seed, "length": given.R}
    wanted["values"] = dict(entry.partition("=")[::2] for entry in given.at)
    run(given.configfile, given.config, wanted, given.pdb)


def _verify(config_files: list[str], cores: str) -> None:
    from sbeb_workflow.command.verify import verify  # slow to import

    verdict = verify(config_files, cores)
    print("", *verdict.lines, sep="\n")
    if not verdict.passed:
        sys.exit(1)
