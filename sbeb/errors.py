"""The package's errors and warnings."""

import re
import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from operator import attrgetter
from typing import Any

OURS = ("sbeb", "sbeb_mixed")
NEAR = 0.7
MOST_LISTED = 20


class InputError(ValueError):
    """An argument, a config or a data file is wrong. The message names the cause.

    `argument` names the one at fault, such as "prior", for callers that act on which it is.
    """

    def __init__(self, *message: object, argument: str | None = None) -> None:
        super().__init__(*message)
        self.argument = argument


class FitError(RuntimeError):
    """A fit could not be completed, so no result is returned.

    Training diverged, under 2% of a round's simulations were valid, or the simulator hung or died.
    """


class SimulatorError(FitError):
    """The simulator hung, died or called exit."""


class MethodError(RuntimeError):
    """A method of the workflow raised, passed its budget or returned what cannot be scored."""


class DependencyError(RuntimeError):
    """The installed version of a library lacks an internal name that this package relies on."""


class InputWarning(UserWarning):
    """An argument could be read in two ways, or a table has a likely mistake."""


class SimulationWarning(UserWarning):
    """Some simulations failed and were dropped, or too little was learned from them."""


class OutlierWarning(UserWarning):
    """Some units, or some values in a table, lie far from all others."""


class PopulationWarning(UserWarning):
    """A term gets no estimate, or the data cannot tell an SD between units from 0."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's own line, however deep in the package this is."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in OURS:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def internal_of(library: str, owner: object, name: str) -> Any:
    """An attribute that `library` does not promise to keep. `name` may have dots."""
    try:
        return attrgetter(name)(owner)
    except AttributeError as error:
        from importlib import metadata  # slow to import

        owner_name = getattr(owner, "__name__", type(owner).__name__)
        raise DependencyError(
            f"{library} {metadata.version(library)} has no {owner_name}.{name}, which sbeb relies "
            f"on. Update sbeb, or install the version of {library} in its requirements.lock."
        ) from error


def nearest(name: object, valid: Iterable[str]) -> str | None:
    """The valid name that `name` is a misspelling of, if any is near.

    >>> nearest("Rouns", ["rounds", "seed"]), nearest("n_jobs", ["rounds", "seed"])
    ('rounds', None)
    """
    text = str(name).casefold()
    lowered = {option.casefold(): option for option in valid}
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
