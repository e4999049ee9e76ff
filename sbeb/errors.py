"""The package's errors and warnings."""

import re
import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches

NEAR = 0.7
MOST_LISTED = 20


class InputError(ValueError):
    """An argument, a config or a data file is wrong. The message names the cause."""


class FitError(RuntimeError):
    """A fit could not be completed, so no result is returned."""


class SimulatorError(FitError):
    """The simulator hung, died or called exit."""


class MethodError(RuntimeError):
    """A method of the workflow raised, passed its budget or returned what cannot be scored."""


class InputWarning(UserWarning):
    """An argument could be read in two ways. The message says which was taken."""


class SimulationWarning(UserWarning):
    """Some simulations failed and were dropped, or the simulator repeats its noise."""


class OutlierWarning(UserWarning):
    """A few units are too far from the rest for their posteriors to be trusted."""


class PopulationWarning(UserWarning):
    """The data cannot tell a parameter's SD between units from 0, or put no bound on an effect."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's own line, however deep in the package this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "sbeb":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def nearest(name: object, valid: Iterable[str]) -> str | None:
    """The valid name that `name` is a slip for, if any is near.

    >>> nearest("Rouns", ["rounds", "seed"]), nearest("n_jobs", ["rounds", "seed"])
    ('rounds', None)
    """
    text, lowered = str(name).casefold(), {option.casefold(): option for option in valid}
    close = get_close_matches(text, lowered, n=1, cutoff=NEAR)
    close += [option for option in lowered if option in re.split(r"[_ ]", text)]
    close += [option for option in lowered if len(text) > 2 and option.startswith(text)]
    return lowered[close[0]] if close else None


def suggestion(name: object, valid: Iterable[str]) -> str:
    """A sentence to follow "unknown": the near name, or else the choices if they are few."""
    choices = list(dict.fromkeys(valid))
    if match := nearest(name, choices):
        return f" Did you mean '{match}'?"
    return f" The choices are {', '.join(choices)}." if 0 < len(choices) <= MOST_LISTED else ""
