"""One run, from its description to its file."""

import json
import os
import resource
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sbeb_workflow
from sbeb.bench.execute import execute
from sbeb.errors import FitError, InputError, MethodError
from sbeb.files import sha256_of, write_atomically
from sbeb_workflow.planning.stored_run import MANIFEST_VARIABLE, StoredRun
from sbeb_workflow.planning.tuning import with_chosen
from sbeb_workflow.store import runs, watch
from sbeb_workflow.store.dependencies import EDITED, REWRITTEN, Dependencies
from sbeb_workflow.store.recording import Recording

# The workflow's own code only plans and stores a run, and has no part in its result.
WORKFLOW = os.path.dirname(os.path.abspath(sbeb_workflow.__file__)) + os.sep


def compute(description: str, output: str) -> int:
    """Returns the exit status."""
    run = StoredRun(**json.loads(description))
    sys.breakpointhook = _refuse_breakpoint
    try:
        outputs = [output]
        if run.tuning is not None:
            with watch.unnoted():
                run = _with_chosen(run)
                plain = runs.RunFinder().path_of(run.key)  # a later tuning may choose the same
            if os.path.exists(plain):
                write_atomically(output, Path(plain).read_bytes())
                return 0
            outputs.append(plain)
        settings = run.settings | run.keywords
        print(f"{run.key}\noptions: {run.options}\nsettings: {settings}", flush=True)
        with Recording() as recording:
            record = execute(run)
            used = recording.dependencies(_texts_in([run.options, run.keywords]), (WORKFLOW,))
        _settle_data(run, used)
    except (FitError, InputError, MethodError) as error:
        if isinstance(error, MethodError) and error.__cause__ is not None:
            traceback.print_exception(error.__cause__)
        sys.stdout.flush()  # so that the cause is the log's last line
        print(f"Error: {error}", file=sys.stderr)
        return 1
    record.costs["peak_mb"] = peak_megabytes()
    for path in outputs:
        runs.write(path, record.to_bytes(), used)
    print(f"metrics: {record.metrics}")
    for key, value in used.items():
        if value in (EDITED, REWRITTEN):
            print(f"This run will be computed again, since the {key} was {value}.")
    return 0


def _with_chosen(run: StoredRun) -> StoredRun:
    manifest = json.loads(Path(os.environ[MANIFEST_VARIABLE]).read_text())
    return with_chosen(run, next(own for own in manifest["tunings"] if own["name"] == run.tuning))


def _refuse_breakpoint(*arguments: object, **keywords: object) -> None:
    raise MethodError("breakpoint() has no terminal under the workflow. `sbeb run` gives it one.")


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(item)


def _settle_data(run: StoredRun, used: Dependencies) -> None:
    """The run's key has its data's checksum, so that file may move, or be deleted."""
    if run.data_file is None:
        return
    state = used.pop(f"file {os.path.relpath(run.data_file)}", None)
    if state == EDITED or sha256_of(run.data_file) != run.data_sha256:
        raise InputError(f"{run.data_file} changed while the workflow ran. Run it again.")


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
