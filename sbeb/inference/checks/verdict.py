"""`fit.check()`: tests of a fit on fresh simulations, and two verdicts."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.inference.analysis import convergence
from sbeb.inference.analysis.separation import unbounded
from sbeb.inference.checks import calibration, dependence, statistics
from sbeb.inference.checks.identification import unidentified
from sbeb.inference.checks.misfit import Misfits
from sbeb.inference.checks.replicates import Replicates
from sbeb.inference.checks.resemblance import resemblance
from sbeb.inference.checks.second_opinion import disputed
from sbeb.inference.model.noise import repeated_noise
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.randomness import seeded_globals
from sbeb.inference.state import FitState

FEWEST_UNITS = 4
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
    """The (parameter, term) of each row of the population table that a problem names."""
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
            f"Model: {'OK' if self.model_ok else 'FAILED'}",
            f"  statistics compared: {len(self.misfits.found)}",
            f"  units unlike any simulation: {self.strays:.1%}",
            *[f"  data against simulations (C2ST; 0.5 is best): {self.c2st:.2f}"]
            * (self.c2st >= 0),
            *(f"  - {problem}" for problem in self.model_problems),
        ]
        return "\n".join(lines)


def run_check(state: FitState, simulations: int, seed: int, own: Any = None) -> Check:
    state.require_code("check()", simulator=True)
    own = statistics.checked(own)
    if len(state.posteriors.units) < FEWEST_UNITS or simulations < 100:
        raise InputError(
            f"check() needs at least {FEWEST_UNITS} units and 100 simulations, "
            f"not {len(state.posteriors.units)} and {simulations}."
        )
    settings, rng = state.job.settings, np.random.default_rng([state.job.seed, seed, 3])
    drift = float(convergence.drifts(state).max())
    with seeded_globals(rng, settings.threads):
        fresh = Replicates.of(state, simulations, rng)
        if not fresh.usable:
            unknown = np.full((len(calibration.LEVELS), len(state.shared)), np.nan)
            scores = 1.0, math.nan, drift, 1.0, fresh.dropped
            converged, failing = not convergence.unsettled(state), fresh.problems()
            unseen = ["Too few simulations work for any to be set beside the data."]
            none = state.job.features[:0]
            return Check(*scores, failing + unseen, unknown, none, converged, model_problems=unseen)
        pairs, estimate = fresh.together, state.estimate
        if state.density is None:
            # It is sharper than the last round's, or a file's.
            structure = state.job.structure
            estimate = PopulationEstimate.of_average(structure, state.posteriors, pairs, rng)
        misfits = Misfits.of(state, own, simulations, rng)
        if state.shared.any():
            fresh = Replicates.of(state, simulations, rng, vary_shared=False)
        likeness = resemblance(state, fresh, rng)
        misfitting = [*misfits.problems(), *dependence.problems(state, pairs, rng)]
        misfitting += likeness.problems
        by_level = calibration.coverage_by_level(state, pairs, rng)
        narrow = calibration.overconfident(state, by_level)
        unsettled = convergence.problems(state, estimate)
        open_ended = unbounded(state)
        ridges = open_ended if open_ended[1] else unidentified(state, estimate, simulations, rng)
        moved = disputed(state, seed) if misfitting and not ridges[1] else ([], [])
        own_rng = np.random.default_rng([state.job.seed, seed, 5])
        fault = repeated_noise(state.model, pairs.u, own_rng) if settings.expect_noise else ""
        problems = [
            *fresh.problems(),
            *[fault] * bool(fault),
            *ridges[1],
            *moved[1],
            *narrow[1],
            *unsettled,
        ]
    moving = [state.label(t) for t in state.terms(estimate) if unsettled and not t.converged]
    return Check(
        c2st=likeness.c2st,
        coverage=float(by_level[calibration.NINETY].mean()),
        drift=drift,
        strays=likeness.strays,
        dropped=fresh.dropped,
        problems=problems + misfitting,
        calibration=by_level,
        simulated=fresh.together.features,
        converged=not unsettled,
        identified=not ridges[1],
        model_problems=misfitting,
        untrusted=list(dict.fromkeys([*ridges[0], *moved[0], *narrow[0], *moving])),
        misfits=misfits,
    )
