"""Methods. Each is one file with a function `run(task, rng)`, as docs/methods.md describes.

builtin/       the package's own, a file each
method.py      what such a file may declare
keywords.py    the keywords of its `run`, which are config keys
task.py        what `run` is given
estimates.py   what it may return
plain_model.py how the task calls a study's simulator
paper.py       the paper's method, which five of the built-in ones run; round.py is its result
settings.py    the settings of the networks, and the paper's values of them
               (library_settings.py has those that load the library)
exact/, rivals/  what the exact references share, and what NEB and Sourcerer do
"""

from sbeb.methods.method import Method
from sbeb.methods.settings import ABLATED, CHANGES, PAPER, MethodSettings
from sbeb.methods.task import ReferenceTask, Task

__all__ = [
    "ABLATED",
    "CHANGES",
    "PAPER",
    "Method",
    "MethodSettings",
    "ReferenceTask",
    "Task",
]
