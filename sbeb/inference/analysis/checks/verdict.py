"""`fit.check()`: tests of a fit on fresh simulations, and a verdict."""

import math
from dataclasses import dataclass, field

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.inference.analysis.checks import calibration, convergence, dependence, identification
from sbeb.inference.analysis.checks.replicates import Replicates
from sbeb.inference.analysis.checks.resemblance import resemblance
from sbeb.inference.fitting.state import FitState
from sbeb.inference.inputs.noise import repeated_noise
from sbeb.inference.inputs.randomness import seeded_globals
from sbeb.inference.population.estimate import PopulationEstimate

FEWEST_UNITS = 10


@dataclass(frozen=True)
class Check:
    c2st: float
    """Accuracy of a classifier between the data and simulations; 0.5 is best."""
    coverage: float
    """How often 90% intervals hold the parameters of fresh simulations."""
    drift: float
    """How far the prior moved over the last quarter of the rounds, in its SDs."""
    strays: float
    """Share of the units that no simulation resembles."""
    dropped: float
    """Share of the fresh simulations that were NaN or infinite."""
    problems: list[str]
    """What failed, and what to try next."""
    calibration: Array = field(repr=False)
    """(levels, d): coverage of each parameter's central intervals at `LEVELS`."""
    simulated: Array = field(repr=False)
    """(B, k): features of the fresh simulations."""
    converged: bool = True
    """False if more rounds would move the population."""
    identified: bool = True
    """False if a second start led to another population that explains the data as well."""

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = [
            "OK: no test found a problem." if self.ok else "FAILED: do not trust this fit.",
            f"  data against simulations (C2ST; 0.5 is best): {self.c2st:.2f}",
            f"  units unlike any simulation: {self.strays:.1%}",
            f"  coverage of 90% intervals: {self.coverage:.1%}",
            f"  converged: {'yes' if self.converged else 'no'}",
            f"  identified: {'yes, as far as tested' if self.identified else 'no'}",
            f"  drift of the prior in the last rounds: {self.drift:.2f} SD",
        ]
        return "\n".join(lines + [f"- {problem}" for problem in self.problems])


def run_check(state: FitState, simulations: int, seed: int) -> Check:
    state.require_code("check()", simulator=True)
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
            converged = not convergence.unsettled(state)
            return Check(*scores, fresh.problems(), unknown, state.job.features[:0], converged)
        pairs, estimate = fresh.together, state.estimate
        if state.density is None:
            # It is sharper than the last round's, or a file's.
            structure = state.job.structure
            estimate = PopulationEstimate.of_average(structure, state.posteriors, pairs, rng)
        likeness = resemblance(state, fresh, rng)
        by_level = calibration.coverage_by_level(state, pairs, rng)
        unsettled = convergence.problems(state, estimate)
        ridges = identification.problems(state, estimate, likeness.c2st, rng)
        own_rng = np.random.default_rng([state.job.seed, seed, 5])
        fault = repeated_noise(state.model, pairs.u, own_rng) if settings.expect_noise else ""
        problems = [
            *fresh.problems(),
            *[fault] * bool(fault),
            *dependence.problems(state, pairs, rng),
            *ridges,
            *likeness.problems,
            *calibration.problems(state, by_level),
            *unsettled,
        ]
    return Check(
        c2st=likeness.c2st,
        coverage=float(by_level[calibration.NINETY].mean()),
        drift=drift,
        strays=likeness.strays,
        dropped=fresh.dropped,
        problems=problems,
        calibration=by_level,
        simulated=pairs.features,
        converged=not unsettled,
        identified=not ridges,
    )
