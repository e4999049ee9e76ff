"""Simulation-based empirical Bayes: the paper's simulation and training.

    core/        Algorithms 1 and 2. Start at core/loop.py
    model/       starting priors, bounds and seeding
    simulators/  the studies' simulators
    studies/     their units and scores
    methods/     what is run on a study, a file each
    bench/       runs one method on one study, and scores it: `sbeb.experiment`
    data/        downloads, and users' files
    theory.py    the exact update of the paper's Section 3

`sbeb.fit` and its like are the mixed-effects library's, which `library.py` loads on first use.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from sbeb import library
from sbeb.errors import (
    FitError,
    InputError,
    InputWarning,
    OutlierWarning,
    PopulationWarning,
    SimulationWarning,
)

if TYPE_CHECKING:
    from sbeb.bench.experiment import experiment
    from sbeb.library import Check, Fit, Rows, batched, compare, fit, fit_table, load
    from sbeb.library import plots as plots

__version__ = "0.2.0"
__all__ = [
    "Check",
    "Fit",
    "FitError",
    "InputError",
    "InputWarning",
    "OutlierWarning",
    "PopulationWarning",
    "Rows",
    "SimulationWarning",
    "batched",
    "compare",
    "experiment",
    "fit",
    "fit_table",
    "load",
]


def __getattr__(name: str) -> Any:
    if name not in __dir__():
        raise AttributeError(f"module 'sbeb' has no attribute {name!r}")
    if name == "experiment":
        return resolve_name("sbeb.bench.experiment:experiment")
    return getattr(library, name)


def __dir__() -> list[str]:
    return [*__all__, "plots"]
