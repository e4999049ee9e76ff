"""Methods. Each is one file with a function `run(task, rng)`, as docs/methods.md describes.

builtin/       the package's own, a file each
method.py      what such a file may declare
keywords.py    the keywords of its `run`, which are config keys
task.py        what `run` is given
estimates.py   what it may return
paper.py       the paper's method, which six of the built-in ones run; round.py is its result
as_fit.py      that result in the library's form, and library_settings.py its settings, on request
settings.py    the settings of the networks, and the paper's values of them
"""

from sbeb.methods.method import METHODS, Method, method_of
from sbeb.methods.settings import ABLATED, CHANGES, PAPER, MethodSettings
from sbeb.methods.task import ReferenceTask, Task

__all__ = [
    "ABLATED",
    "CHANGES",
    "METHODS",
    "PAPER",
    "Method",
    "MethodSettings",
    "ReferenceTask",
    "Task",
    "method_of",
]
