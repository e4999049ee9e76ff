"""Simulation-based empirical Bayes: see `sbeb.fit`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sbeb.errors import (
    FitError,
    InputError,
    InputWarning,
    OutlierWarning,
    PopulationWarning,
    SimulationWarning,
)

if TYPE_CHECKING:
    from sbeb.inference.api import fit, fit_table, load
    from sbeb.inference.checks.verdict import Check
    from sbeb.inference.comparison import compare
    from sbeb.inference.data.rows import Rows
    from sbeb.inference.model.batching import batched
    from sbeb.inference.result import Fit

__version__ = "0.1.0"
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
    "fit",
    "fit_table",
    "load",
]

_HOMES = {
    "fit": "api",
    "Check": "checks.verdict",
    "batched": "model.batching",
    "Rows": "data.rows",
    "fit_table": "api",
    "Fit": "result",
    "load": "api",
    "compare": "comparison",
}


def __getattr__(name: str) -> Any:
    # The Snakefile imports this package, and must not wait for torch.
    if name in _HOMES:
        return getattr(import_module(f"sbeb.inference.{_HOMES[name]}"), name)
    if name == "plots":
        return import_module("sbeb.plots")
    raise AttributeError(f"module 'sbeb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plots"]
