"""Python runs this as it starts, in each child of a job, which puts this folder on PYTHONPATH."""

import os
import runpy
import sys
from importlib import machinery, util

HERE = os.path.dirname(__file__)


def start_watch() -> None:
    """By its path, since the child may be of another environment."""
    specification = util.spec_from_file_location("_watch", os.path.join(HERE, "..", "watch.py"))
    if specification is not None and specification.loader is not None:
        watch = util.module_from_spec(specification)
        specification.loader.exec_module(watch)
        watch.start()


def run_the_environments_own() -> None:
    sys.path[:] = [folder for folder in sys.path if folder != HERE]
    hidden = machinery.PathFinder.find_spec("sitecustomize")
    if hidden is not None and hidden.origin is not None:
        runpy.run_path(hidden.origin)


if "SBEB_WATCH_SPOOL" in os.environ:
    start_watch()
    run_the_environments_own()
