"""What a job has loaded before its clock starts, in stages that several jobs share.

The warm process forks for each stage. So a job starts with just what its own stages load, and
whatever it finds loaded is rightly one of its dependencies. A user's files are left to the job.
"""

import contextlib
import functools
import json
import os
from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from sbeb import library
from sbeb_workflow import instructions
from sbeb_workflow.planning.stored_run import StoredRun
from sbeb_workflow.store import watch

FOR_PRODUCTS = (
    "sbeb_workflow.jobs.making",
    "sbeb_workflow.tables.overview",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "fontTools.subset",
)

_simulated: set[str] = set()  # the studies whose kernels this process has loaded


class Stage(NamedTuple):
    name: str
    loader: Callable[[], object]

    def load(self) -> None:
        """If this fails, the job meets the same error and reports it."""
        with contextlib.suppress(Exception):
            self.loader()


def stages_of(description: str | None) -> list[Stage]:
    """Of the run with this JSON, or else of any other job."""
    if description is None:
        return [Stage("products", _products)]
    run = StoredRun(**json.loads(description))
    stages = [Stage(f"networks under {run.instructions}", lambda: _networks(run))]
    if run.study_file or run.method_file:  # most users' priors and distances come with it
        stages.append(Stage("distributions", lambda: import_module("scipy.stats")))
    if run.method_file:
        stages.append(Stage("optimisers", _optimisers))
    if run.uses_library:
        stages.append(Stage("library", lambda: (library.fit_problem, library.keep_fit)))
    if run.check:
        stages.append(Stage("classifier", lambda: import_module("sklearn.ensemble")))
    if not run.study_file:
        stages.append(Stage(f"study {run.study}", lambda: _study(run)))
    return stages


@functools.cache
def _products() -> None:
    os.environ.update(instructions.of_workflow())
    for module in FOR_PRODUCTS:
        import_module(module)


def _networks(run: StoredRun) -> None:
    os.environ.update(run.instructions)  # the libraries read them as they are imported
    _start_networks()


@functools.cache
def _start_networks() -> None:
    from sbeb.core.settings import ResolvedLoopSettings
    from sbeb.methods import MethodSettings
    from sbeb.model.randomness import limited_threads

    import_module("sbeb.methods.paper")
    import_module("sbeb_workflow.jobs.compute")
    ResolvedLoopSettings.model_rebuild()
    MethodSettings.model_rebuild()
    with limited_threads(1):  # it looks for the libraries that have threads on first use
        pass


@functools.cache
def _optimisers() -> None:
    """torch takes over a second to load what its first optimiser needs."""
    import torch

    weight = torch.nn.Parameter(torch.zeros(1))
    weight.grad = torch.zeros(1)
    torch.optim.Adam([weight]).step()


def _study(run: StoredRun) -> None:
    import numpy as np

    from sbeb.bench.catalogue import study_class
    from sbeb.methods import MethodSettings
    from sbeb.methods.task import Ledger, Task
    from sbeb.studies.panel import PanelStudy

    study = study_class(run.study).checked(run.options)
    try:
        if study.metric == "c2st":
            import_module("sklearn.ensemble")
        if isinstance(study, PanelStudy):
            study.read_ahead()
        if run.study not in _simulated:  # a first simulation compiles them, or reads them from disk
            _simulated.add(run.study)
            rng = np.random.default_rng(0)
            task = Task(study.problem(run.length, rng), MethodSettings(), Ledger(None), rng)
            task.simulate(task.sample_prior(2))
    finally:
        if run.data_file:  # the next job may have another
            watch.notes.pop(("read", os.path.abspath(run.data_file)), None)
