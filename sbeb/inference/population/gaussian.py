"""The populations `gaussian` and `diagonal`, and the Newton steps that a mixture takes too."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.population.base import Posteriors, Simulations, evenly
from sbeb.inference.population.evidence import Evidence
from sbeb.inference.population.normals import Normals
from sbeb.inference.population.penalty import penalty

AVERAGED_SHARE_OF_ROUNDS = 0.4
# In simulations: it keeps a step's Monte Carlo error under a quarter of an SD.
DAMPING = 4.0
SHARED_INFORMATION = 0.15
LONGEST_SHARED_STEP = 3.0
FEWEST_MEMBERS = 3
FEW_UNITS, FEW_UNITS_EXCESS = 10, 8.0


@dataclass(frozen=True)
class Gaussian:
    """theta <- theta + rate (J + damping)^-1 (g + the penalty's gradient / n).

    With J = I this would be the paper's EM step. The rate is 1 until the last rounds, when it
    falls so as to average their Monte Carlo error away.
    """

    density: Normals
    units: Array
    rounds: int
    usual: Array  # (d,) the variances that the penalty leans to
    doubt: Array | None = None  # (P, P): a root of the covariance of theta's error
    late: tuple[Evidence, ...] = ()  # of the averaged rounds, on the population's moments

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        """Each draw has its own theta, so that the units' posteriors include its uncertainty."""
        units = evenly(self.units, count, rng)
        errors = None
        if self.doubt is not None:
            errors = rng.standard_normal((count, len(self.doubt))) @ self.doubt.T
        return self.density.sample(self.density.structure.design[units], rng, errors), units

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Self:
        density, n = self.density, len(self.units)
        evidence = Evidence.of(density, posteriors, simulations, exact=len(density.weights) == 1)
        is_late = simulations.round > (1 - AVERAGED_SHARE_OF_ROUNDS) * self.rounds
        late: tuple[Evidence, ...] = ()
        if is_late and len(density.weights) == 1:
            late = (*self.late, evidence)
        elif is_late:
            late = (*self.late, Evidence.of(density.merged(), posteriors, simulations, exact=False))
        rate = 2 / (len(late) + 1) if is_late else 1.0

        gradient, curvature = penalty(density, self.usual)
        information = evidence.information
        damped = information + np.diag(
            curvature / n + DAMPING / evidence.simulations / density.shares
        )
        values, axes = np.linalg.eigh(damped)
        shared = density.structure.shared.sum()
        limits = 1 + (LONGEST_SHARED_STEP - 1) * (axes[:shared] ** 2).sum(0)
        step = axes @ (axes.T @ (evidence.score + gradient / n) / values).clip(-limits, limits)
        density = density.moved(rate * step)
        density = self._with_working_sds(density, np.diag(information)[:shared], rate)

        # A component that hardly any unit or simulation comes from would only wander.
        slight = density.weights * min(n, evidence.simulations) < FEWEST_MEMBERS
        slight[density.weights.argmax()] = False
        if slight.any():
            return replace(self, density=density.without(slight), doubt=None, late=late)
        values, axes = np.linalg.eigh(n * information + np.diag(curvature))
        doubt = axes / np.sqrt(values)
        # With few units a variance is estimated too low, and its error is skewed upward. Both
        # come to a few more times the variance of the mean's error.
        density.split(doubt.T)[1][:] *= np.sqrt(1 + FEW_UNITS_EXCESS * min(FEW_UNITS / n, 1))
        return replace(self, density=density, doubt=doubt, late=late)

    def _with_working_sds(self, density: Normals, information: Array, rate: float) -> Normals:
        """A shared parameter varies just enough for the network to learn what it does."""
        which = np.flatnonzero(density.structure.shared)
        factors = np.sqrt(SHARED_INFORMATION / np.maximum(information, 1e-12)).clip(0.3, 1.5)
        roots = density.roots.copy()
        sds = roots[0, which, which] * factors ** (rate if rate < 1 else 0.7)
        roots[:, which, which] = np.minimum(sds, 2 * np.sqrt(self.usual[which]))
        return replace(density, roots=roots)
