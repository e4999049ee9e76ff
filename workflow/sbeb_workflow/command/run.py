"""`sbeb run`: one run of a config, in the foreground. It stores nothing."""

import bdb
import os
import pdb
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sbeb.errors import FitError, InputError, MethodError
from sbeb.notes import note
from sbeb_workflow import ROOT, instructions
from sbeb_workflow.config import overrides
from sbeb_workflow.config.files import merge, of_entries, read_config
from sbeb_workflow.jobs.warm import ONE_THREAD

if TYPE_CHECKING:
    from sbeb_workflow.planning.stored_run import StoredRun


def run(files: list[str], entries: list[str], wanted: dict[str, Any], debugs: bool) -> None:
    """`wanted` has the fields of a `Selection`."""
    base = next(
        filter(Path.is_file, [Path("config/config.yaml"), Path(ROOT, "config/config.yaml")])
    )
    given = merge(overrides.of_files(files, {}), of_entries(entries))
    config = overrides.over(read_config(base), given)
    # NumPy reads these as it is imported, so they come before the imports below.
    is_portable = str(config.get("portable", True)).lower() not in ("false", "no", "off", "0")
    variant = (config.get("variants") or {}).get(wanted["method"])
    is_users = wanted["method"] is None or (isinstance(variant, dict) and "file" in variant)
    os.environ.update(ONE_THREAD | instructions.in_force(is_portable, os.environ, is_users))

    from sbeb.bench.execute import execute

    name, chosen = _selected(config, wanted)
    if not chosen.instructions.items() <= os.environ.items():
        os.environ.update(chosen.instructions)
        if "torch" in sys.modules:  # a file of the config's has imported it without them
            sys.stdout.flush()
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
    print(name, flush=True)
    try:
        record = execute(replace(chosen, count_failures=False))
    except Exception as error:
        _fail(error, debugs)
        sys.exit(1)
    for name, value in record.metrics.items():
        print(f"{name}: {value:.8g}")
    print(f"{record.simulations:,} simulations, in {record.costs['fit_seconds']:.2f} s")


def _selected(config: dict[str, Any], wanted: dict[str, Any]) -> tuple[str, "StoredRun"]:
    """With the arguments that name it."""
    from sbeb.bench.catalogue import tidy_sources
    from sbeb_workflow.planning.plan import Plan
    from sbeb_workflow.planning.selection import Selection, selections_of
    from sbeb_workflow.planning.tuning import best, scores_of, with_candidate

    plan = Plan.of(config, read_data=False)
    asked = Selection(**wanted)
    every = selections_of(plan)
    found = next(((own, run) for own, run in every if asked.admits(own)), None)
    if found is None:
        nearest = max((own for own, _ in every), key=asked.likeness)
        message = (
            f"the config has no run with {' '.join(asked.arguments())}. Its nearest has "
            f"{' '.join(nearest.arguments())}."
        )
        if asked.seed not in (None, nearest.seed):
            message += f" For that seed, add --config 'seeds=[{asked.seed}]'."
        raise InputError(message)
    selection, run = found
    if run.tuning is not None:
        tuning = plan.tunings_by_name[run.tuning].described()
        place = best(scores_of(tuning))
        candidate = tuning["candidates"][place or 0]
        which = "The first candidate, as none is chosen yet" if place is None else "Tuning chose"
        note(f"{which}: {', '.join(f'{key}={own}' for key, own in candidate['values'].items())}.")
        run = with_candidate(run, candidate)
    if run.data_file and not Path(run.data_file).exists():
        from sbeb.data.prepare import fetch

        fetch(tidy_sources()[run.data_file])
    return " ".join(selection.arguments()), run


def _fail(error: Exception, debugs: bool) -> None:
    """The debugger opens where the error began, and not where it was given the method's name."""
    is_ours = isinstance(error, FitError | InputError | MethodError)
    cause = (error.__cause__ or error.__context__) if is_ours else None
    if isinstance(cause, bdb.BdbQuit) or isinstance(error, bdb.BdbQuit):
        return
    if error.__cause__ is not None or not is_ours:
        traceback.print_exception(cause or error)
    print(f"Error: {error}", file=sys.stderr)
    if debugs:
        pdb.post_mortem((cause or error).__traceback__)
