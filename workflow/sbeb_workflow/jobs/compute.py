"""One run, from its description to its file."""

import functools
import inspect
import json
import resource
import sys
import traceback
from importlib import import_module
from pathlib import Path

import numpy as np

from sbeb import library
from sbeb.bench.catalogue import method_of, study_class
from sbeb.bench.execute import execute
from sbeb.core.settings import ResolvedLoopSettings
from sbeb.errors import FitError, InputError, MethodError
from sbeb.files import sha256_of
from sbeb.methods import MethodSettings
from sbeb.methods.task import Ledger, Task
from sbeb.model.randomness import limited_threads
from sbeb.studies.base import Study
from sbeb.studies.panel import PanelStudy
from sbeb_workflow.planning import fingerprint
from sbeb_workflow.planning.stored_run import StoredRun

_simulated: set[str] = set()  # the studies whose kernels this process has loaded


def compute(description: str, output: str) -> int:
    """Returns the exit status."""
    run = StoredRun(**json.loads(description))
    settings = run.settings | run.keywords
    print(f"{run.key}\noptions: {run.options}\nsettings: {settings}", flush=True)
    try:
        _require_same_method(run)
        record = execute(run)
        _require_same_study(run)
    except (FitError, InputError, MethodError) as error:
        if isinstance(error, MethodError) and error.__cause__ is not None:
            traceback.print_exception(error.__cause__)
        sys.stdout.flush()  # so that the cause is the log's last line
        print(f"Error: {error}", file=sys.stderr)
        return 1
    record.costs["peak_mb"] = peak_megabytes()
    record.write(output)
    print(f"metrics: {record.metrics}")
    return 0


def _require_same_method(run: StoredRun) -> None:
    path = method_of(run.method, run.method_file).path
    if fingerprint.of_method(path) != run.method_sha256:
        raise InputError(
            f"{path}, or code that it imports, is not as it was when the workflow started. Run it "
            "again, with the same environment on every node."
        )


def _require_same_study(run: StoredRun) -> None:
    if run.data_file and sha256_of(run.data_file) != run.data_sha256:
        raise InputError(f"{run.data_file} changed while the workflow ran. Run it again.")
    kind = study_class(run.study, run.study_file)
    method = method_of(run.method, run.method_file)
    with_library = run.check or fingerprint.uses_library(kind, method, run.settings)
    if fingerprint.of_study(kind, run.study_file, with_library) != run.code_sha256:
        raise InputError(
            "This job's code or libraries are not those that the workflow started with. Run "
            "it again, with the same environment on every node."
        )


def warm_up(description: str) -> None:
    """Load what this run needs, in the process that it will be forked from.

    A user's files are left to the job, so that nothing of them outlives the job.
    """
    run = StoredRun(**json.loads(description))
    _start_networks()
    if run.check:
        import_module("sklearn.ensemble")
    if run.study_file or run.method_file:
        import_module("scipy.stats")  # most users' priors and distances come with it
        fingerprint.of_study(Study, None, with_library=True)  # so that each fork has them parsed
    if run.study_file:
        _start_library()
        return
    study = study_class(run.study).checked(run.options)
    if study.metric == "c2st":
        import_module("sklearn.ensemble")
    if not run.method_file:
        method = method_of(run.method)
        with_library = run.check or fingerprint.uses_library(type(study), method, run.settings)
        fingerprint.of_study(type(study), None, with_library)
        fingerprint.of_method(method.path)
        if with_library:
            _start_library()
    if isinstance(study, PanelStudy):
        study.read_ahead()
    if _is_compiled(type(study)):
        _load_kernels(study, run)


@functools.cache
def _is_compiled(kind: type[Study]) -> bool:
    files = fingerprint.files_used_by(Path(inspect.getfile(kind)))
    return fingerprint.PACKAGE / "simulators/compiled.py" in files


@functools.cache
def _start_networks() -> None:
    import_module("sbeb.methods.paper")
    ResolvedLoopSettings.model_rebuild()
    MethodSettings.model_rebuild()
    with limited_threads(1):  # it looks for the libraries that have threads on first use
        pass


@functools.cache
def _start_library() -> None:
    for name in ("fit_problem", "keep_fit"):
        getattr(library, name)


def _load_kernels(study: Study, run: StoredRun) -> None:
    """A first simulation compiles them, or reads them from disk."""
    if run.study not in _simulated:
        _simulated.add(run.study)
        rng = np.random.default_rng(0)
        task = Task(study.problem(run.length, rng), MethodSettings(), Ledger(None), rng)
        task.simulate(task.sample_prior(2))


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
