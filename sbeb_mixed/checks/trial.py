"""What a check is given, and what it returns."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np

from sbeb.arrays import Rng
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.state import FitState

Result = TypeVar("Result")


@dataclass(frozen=True)
class Finding:
    """A problem that a check found."""

    verdict: Literal["computation", "model"]
    """The one that it fails: the numbers are not what the model implies, or the model is wrong."""
    message: str
    """What is wrong, and what to try next."""
    terms: list[tuple[str, str]] = field(default_factory=list)
    """The (parameter, term) of each row of the population table that is not to be trusted."""


@dataclass(frozen=True)
class Trial:
    """One call of `fit.check()`."""

    state: FitState
    simulations: int  # how many each check may run
    seed: int
    statistics: Mapping[str, Callable[..., Any]]  # the user's own
    # A few further rounds of the likelihood engine from this fit, if that engine can judge it.
    brief_refit: Callable[[], FitState | None]
    _results: dict[Any, Any] = field(default_factory=dict)

    def result(self, step: Callable[["Trial", Rng], Result]) -> Result:
        """Of a check, or of a measurement that several checks share. Each is run once, on a stream
        that its name decides, so adding a check moves no other.
        """
        if step not in self._results:
            spec = self.state.spec
            rng = np.random.default_rng([spec.seed, self.seed, zlib.crc32(step.__name__.encode())])
            with seeded_globals(rng, spec.settings.threads):
                self._results[step] = step(self, rng)
        result: Result = self._results[step]
        return result


CheckFunction = Callable[[Trial, Rng], list[Finding]]
CHECKS: dict[CheckFunction, int] = {}


def check(order: int) -> Callable[[CheckFunction], CheckFunction]:
    """Makes a function one of the checks. Within a verdict, findings are listed by `order`."""

    def register(function: CheckFunction) -> CheckFunction:
        CHECKS[function] = order
        return function

    return register
