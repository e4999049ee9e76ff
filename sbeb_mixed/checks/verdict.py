"""Runs every check, and gives the two verdicts."""

import importlib
import math
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.notes import listed
from sbeb_mixed import checks
from sbeb_mixed.analysis.convergence import drifts, unsettled
from sbeb_mixed.checks import statistics
from sbeb_mixed.checks.calibration import LEVELS, NINETY, coverage_by_level
from sbeb_mixed.checks.fresh_simulations import as_fitted, failing_runs, most_failing
from sbeb_mixed.checks.identification import unidentified
from sbeb_mixed.checks.misfit import Misfits, misfits
from sbeb_mixed.checks.resemblance import classification, strays
from sbeb_mixed.checks.settling import MOST_NAMED, not_converged
from sbeb_mixed.checks.trial import CHECKS, Finding, Trial
from sbeb_mixed.state import FitState

for _module in pkgutil.iter_modules(checks.__path__):
    importlib.import_module(f"{checks.__name__}.{_module.name}")

FEWEST_UNITS = 4
FEWEST_SIMULATIONS = 100
HEADINGS = {
    (True, True): "OK: no test found a problem.",
    (True, False): "FAILED: the fit is sound, but the model does not make data like these.",
    (False, True): "FAILED: do not trust what is named below.",
    (False, False): "FAILED: do not trust what is named below. That may be why the model misfits.",
}


@dataclass(frozen=True)
class Check:
    """Two verdicts, `computation_ok` and `model_ok`, with their reasons. Print it to read them."""

    c2st: float
    """Accuracy of a classifier between the data and simulations; 0.5 is best. NaN for few units."""
    coverage: float
    """How often 90% intervals hold the parameters of fresh simulations."""
    drift: float
    """How far the prior moved over the last quarter of the rounds, in its SDs."""
    strays: float
    """Share of the units that no simulation resembles."""
    dropped: float
    """Share of the fresh simulations that were NaN or infinite."""
    problems: list[str]
    """What failed, and what to try next: first in the computation, then in the model."""
    calibration: Array = field(repr=False)
    """(levels, d): coverage of each parameter's central intervals at `LEVELS`."""
    simulated: Array = field(repr=False)
    """(B, k): features of the fresh simulations."""
    converged: bool = True
    """False if more rounds would move the population."""
    identified: bool = True
    """False if the data leave some mean or effect, or a combination of them, open."""
    model_problems: list[str] = field(default_factory=list)
    """Those of `problems` that say how the data differ from what the model makes."""
    untrusted: list[tuple[str, str]] = field(default_factory=list)
    """The (parameter, term) of each row of the population table that a problem names, and of each
    whose error is correlated with one of those.
    """
    misfits: Misfits = field(default_factory=lambda: Misfits([], math.inf), repr=False)

    @property
    def computation_problems(self) -> list[str]:
        """The rest of `problems`."""
        return [problem for problem in self.problems if problem not in self.model_problems]

    @property
    def computation_ok(self) -> bool:
        """Whether the numbers are what this model and these data imply."""
        return not self.computation_problems

    @property
    def model_ok(self) -> bool:
        """Whether the simulator makes data like these."""
        return not self.model_problems

    @property
    def ok(self) -> bool:
        """Both."""
        return not self.problems

    @property
    def statistics(self) -> pd.DataFrame:
        """A row for each statistic, least alike first: its mean or its spread over the units, in
        the data and in simulations, with their gap `z` in standard errors.
        """
        return self.misfits.table()

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = [
            HEADINGS[self.computation_ok, self.model_ok],
            f"Computation: {'OK' if self.computation_ok else 'FAILED'}",
            f"  converged: {'yes' if self.converged else 'no'}",
            f"  identified: {'yes, as far as tested' if self.identified else 'no'}",
            f"  coverage of 90% intervals: {self.coverage:.1%}",
            *(f"  - {problem}" for problem in self.computation_problems),
            *self._untrusted_line(),
            f"Model: {'OK' if self.model_ok else 'FAILED'}",
            f"  statistics compared: {len(self.misfits.found)}",
            f"  units unlike any simulation: {self.strays:.1%}",
        ]
        if not math.isnan(self.c2st):
            lines.append(f"  data against simulations (C2ST; 0.5 is best): {self.c2st:.2f}")
        lines += [f"  - {problem}" for problem in self.model_problems]
        return "\n".join(lines)

    def _untrusted_line(self) -> list[str]:
        names = [f"{term} of '{parameter}'" for parameter, term in self.untrusted]
        return [f"  not to be trusted: {listed(names, MOST_NAMED)}"] if names else []


def run_check(
    state: FitState,
    simulations: int,
    seed: int,
    own_statistics: Any,
    brief_refit: Callable[[], FitState | None],
) -> Check:
    state.engine.require_code("check()", simulator=True)
    trial = Trial(state, simulations, seed, statistics.checked(own_statistics), brief_refit)
    units = len(state.population.units)
    if units < FEWEST_UNITS or simulations < FEWEST_SIMULATIONS:
        raise InputError(
            f"check() needs at least {FEWEST_UNITS} units and {FEWEST_SIMULATIONS} simulations, "
            f"not {units} and {simulations}."
        )
    fresh = trial.result(as_fitted)
    if not most_failing(trial).are_enough:
        return _with_too_few_runs(trial)
    in_order = sorted(CHECKS, key=CHECKS.__getitem__)
    findings = [finding for function in in_order for finding in trial.result(function)]
    by_level = trial.result(coverage_by_level)
    return Check(
        c2st=trial.result(classification).accuracy,
        coverage=float(by_level[NINETY].mean()),
        drift=float(drifts(state).max()),
        strays=trial.result(strays).share,
        dropped=fresh.dropped,
        calibration=by_level,
        simulated=fresh.together.features,
        converged=not trial.result(not_converged),
        identified=not trial.result(unidentified),
        misfits=trial.result(misfits),
        **_listed(state, findings),
    )


def _with_too_few_runs(trial: Trial) -> Check:
    state = trial.state
    unseen = Finding("model", "Too few simulations work for any to be set beside the data.")
    return Check(
        c2st=1.0,
        coverage=math.nan,
        drift=float(drifts(state).max()),
        strays=1.0,
        dropped=most_failing(trial).dropped,
        calibration=np.full((len(LEVELS), len(state.shared)), np.nan),
        simulated=state.spec.features[:0],
        converged=not unsettled(state),
        **_listed(state, [*trial.result(failing_runs), unseen]),
    )


def _listed(state: FitState, findings: list[Finding]) -> dict[str, Any]:
    """The fields of a `Check` that they decide."""
    computation = [finding.message for finding in findings if finding.verdict == "computation"]
    model = [finding.message for finding in findings if finding.verdict == "model"]
    named = [term for finding in findings for term in finding.terms]
    return {
        "problems": computation + model,
        "model_problems": model,
        "untrusted": list(dict.fromkeys(named + _tied_to(named, state))),
    }


def _tied_to(named: list[tuple[str, str]], state: FitState) -> list[tuple[str, str]]:
    """The terms that are off whenever one of those is, since their errors are correlated."""
    if not named or not state.population.is_learned:
        return []
    places = [j for j, term in enumerate(state.terms()) if state.label(term) in named]
    return state.labels(state.tied_to(places))
