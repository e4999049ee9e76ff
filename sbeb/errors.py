"""The package's errors and warnings."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument, a config or a data file is wrong. The message names the cause."""


class FitError(RuntimeError):
    """A fit could not be completed, so no result is returned."""


class SimulationWarning(UserWarning):
    """Some simulations were NaN or infinite, and were dropped."""


class OutlierWarning(UserWarning):
    """A few units were too far from the rest to help learn the prior."""


def nearest(name: object, valid: Iterable[str]) -> str:
    """The valid name that is most like `name`."""
    return get_close_matches(str(name).lower(), list(valid), n=1, cutoff=0)[0]
