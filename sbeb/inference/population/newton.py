"""A population with an explicit density, and the Newton step that moves it in each round.

The population is the prior p(u; theta). A varying parameter is a random effect. A shared one is a
fixed effect, and gets a small artificial ("working") SD in the simulations alone.

The paper's update is an EM step. It covers only a fraction of the way to the maximum: the
information in a unit's data, over what there would be if its u were observed. That fraction, J, can
be tiny, and Newton's method divides by it. The paper's rounds still run first, as a warm-up.

Read docs/population.md, then `structure.py`, `normals.py` (the P coordinates of theta), `score.py`
(g and J) and `penalty.py`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import FEWEST_VALID, Simulations
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.penalty import Penalty
from sbeb.inference.population.score import MarginalScore
from sbeb.inference.population.structure import evenly

AVERAGED_SHARE_OF_ROUNDS = 0.4
DAMPING = 4.0  # DAMPING / B is added to J, to keep a step's Monte Carlo error under 1/4 of an SD
# A step is at most 1 SD in any direction. A shared parameter's working SD is small, so it gets 3.
LONGEST_SHARED_STEP = 3.0
SHARED_INFORMATION = 0.15
WORKING_SD_FACTORS, WORKING_SD_RATE = (0.3, 1.5), 0.7  # the limits and the rate of its change
FEWEST_MEMBERS = 3  # units or simulations, for a mixture's component to be kept
# More units need more draws for the score, and fewer to carry their smaller error.
PLAIN_DRAWS_A_UNIT, SPREAD_SHARES = 50, (0.05, 0.75)
FEW_UNITS, FEW_UNITS_EXCESS = 10, 8.0


@dataclass(frozen=True)
class NewtonPopulation:
    """theta <- theta + rate (J + damping)^-1 (g + the penalty's gradient / n).

    g is the mean score of the units and J one unit's information. The step is clipped along each
    eigenvector of J. The rate is 1 until the late rounds, where it falls so as to average their
    Monte Carlo error away.
    """

    density: NormalMixture
    units: Array  # the indices of the n units that it is learned from
    rounds: int
    penalty: Penalty
    error_root: Array | None = None  # (P, P) R, where R R' is the covariance of theta's estimate
    late: tuple[MarginalScore, ...] = ()  # of the late rounds, for the standard errors

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        """Some draws have a theta of their own, so that the units' posteriors include its
        uncertainty. Their errors are larger in proportion as they are fewer.
        """
        units = evenly(self.units, count, rng)
        errors = None
        if self.error_root is not None:
            spread = self._is_spread(count)
            errors = rng.standard_normal((count, len(self.error_root))) @ self.error_root.T
            errors *= spread[:, None] / np.sqrt(spread.mean())
        return self.density.sample(self.density.structure.design[units], rng, errors), units

    def _is_spread(self, count: int) -> Array:
        """(count,) booleans, evenly spaced."""
        share = np.clip(count / (count + PLAIN_DRAWS_A_UNIT * len(self.units)), *SPREAD_SHARES)
        return np.asarray(np.diff(np.ceil(share * np.arange(count + 1))) > 0)

    def plain(self, simulations: Simulations) -> Simulations:
        """Those of its round's simulations that are from the population itself. The slope of a
        score over the others would be flatter, and the standard errors too large.
        """
        if self.error_root is None:
            return simulations
        count = len(simulations.u) + simulations.dropped
        kept = np.delete(~self._is_spread(count), simulations.failed)
        if kept.sum() < FEWEST_VALID:
            return simulations
        arrays = simulations.u, simulations.features, simulations.units
        return Simulations(simulations.round, *(array[kept] for array in arrays))

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Self:
        density, late, plain = self.density, self.late, self.plain(simulations)
        is_normal = len(density.weights) == 1
        marginal = MarginalScore.of(density, posteriors, plain, is_normal=is_normal)
        if simulations.round > (1 - AVERAGED_SHARE_OF_ROUNDS) * self.rounds:
            # A mixture is reported by its mean and covariance, so their scores are the ones kept.
            given = density.merged(), posteriors, plain
            late = (*late, marginal if is_normal else MarginalScore.of(*given, is_normal=False))
        return replace(self, late=late).stepped(marginal, 2 / (len(late) + 1) if late else 1.0)[0]

    def stepped(self, marginal: MarginalScore, rate: float) -> tuple[Self, Array]:
        """And the step (P,), before `rate`."""
        density, n = self.density, len(self.units)
        gradient, curvature = self.penalty(density)
        damping = curvature / n + DAMPING / marginal.simulations / density.shares
        values, axes = np.linalg.eigh(marginal.information + np.diag(damping))
        shared = density.structure.shared.sum()  # their means are the first coordinates
        limits = 1 + (LONGEST_SHARED_STEP - 1) * (axes[:shared] ** 2).sum(0)
        step = axes @ (axes.T @ (marginal.score + gradient / n) / values).clip(-limits, limits)
        density = density.moved(rate * step)
        density = self._with_working_sds(density, np.diag(marginal.information)[:shared], rate)

        # A component that hardly any unit or simulation comes from would only wander.
        slight = density.weights * min(n, marginal.simulations) < FEWEST_MEMBERS
        slight[density.weights.argmax()] = False
        if slight.any():
            return replace(self, density=density.only(~slight), error_root=None), step
        values, axes = np.linalg.eigh(n * marginal.information + np.diag(curvature))
        root = axes / np.sqrt(values)
        # With few units, variances are underestimated. To make up for that, the sampling variance
        # of the means is multiplied by 1 + 80 / n, at most 9. `split` gives views into `root`.
        density.split(root.T).means[:] *= np.sqrt(1 + FEW_UNITS_EXCESS * min(FEW_UNITS / n, 1))
        return replace(self, density=density, error_root=root), step

    def _with_working_sds(
        self, density: NormalMixture, information: Array, rate: float
    ) -> NormalMixture:
        """A shared parameter must vary in the simulations, or the network could not learn what it
        does. Its working SD is steered to where its entry of J is SHARED_INFORMATION.
        """
        which = np.flatnonzero(density.structure.shared)
        wanted = np.sqrt(SHARED_INFORMATION / np.maximum(information, 1e-12))
        factors, roots = wanted.clip(*WORKING_SD_FACTORS), density.roots.copy()
        sds = roots[0, which, which] * factors ** (rate if rate < 1 else WORKING_SD_RATE)
        roots[:, which, which] = np.minimum(sds, 2 * np.sqrt(self.penalty.scale[which]))
        return replace(density, roots=roots)
