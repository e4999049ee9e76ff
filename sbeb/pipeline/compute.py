"""One run, from its description to its file."""

import functools
import json
import resource
import sys
from importlib import import_module

from sbeb.errors import FitError, InputError
from sbeb.inference.inputs.randomness import limited_threads
from sbeb.inference.settings import Settings
from sbeb.methods import METHODS
from sbeb.pipeline import fingerprint
from sbeb.pipeline.catalogue import study_class
from sbeb.pipeline.execute import execute
from sbeb.pipeline.run import Run
from sbeb.studies.panel import PanelStudy


def compute(description: str, output: str) -> int:
    """Returns the exit status."""
    run = Run(**json.loads(description))
    print(f"{run.key}\noptions: {run.options}\nsettings: {run.settings}", flush=True)
    try:
        record = execute(run)
        kind = study_class(run.study, run.study_file)
        if fingerprint.of_study(kind, run.study_file) != run.code_sha256:
            raise InputError(
                "This job's code or libraries are not those that the workflow started with. Run "
                "it again, with the same environment on every node."
            )
    except (FitError, InputError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    record.costs["peak_mb"] = peak_megabytes()
    record.write(output)
    print(f"metrics: {record.metrics}")
    return 0


def warm_up(description: str) -> None:
    """Load what this run needs, in the process that it will be forked from.

    A user's study file is left to the job, so that nothing of it outlives the job.
    """
    run = Run(**json.loads(description))
    if METHODS[run.method].kind == "network":
        _start_networks()
    if run.check or (not run.study_file and study_class(run.study).metric == "c2st"):
        import_module("sklearn.ensemble")
    if run.study_file:
        import_module("scipy.stats")  # most users' priors come from it
    study = None if run.study_file else study_class(run.study).checked(run.options)
    if "sbeb.simulators.compiled" in sys.modules:
        _start_numba()
    fingerprint.prepare()
    if isinstance(study, PanelStudy):
        study.read_ahead()


@functools.cache
def _start_networks() -> None:
    import_module("sbeb.studies.fitting")
    import_module("sbeb.pipeline.table_fit")
    Settings.model_rebuild()
    with limited_threads(1):  # it looks for the libraries that have threads on first use
        pass


@functools.cache
def _start_numba() -> None:
    import_module("numba").njit(lambda: 0)()  # it builds its tables on first use


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
