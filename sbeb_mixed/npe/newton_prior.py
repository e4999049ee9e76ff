"""An explicit population as the prior of the core's loop. Each round takes one Newton step."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import FEWEST_VALID, Simulations
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.newton import NewtonStep, newton_step
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.penalty import Penalty
from sbeb_mixed.population.posterior_scores import marginal_score
from sbeb_mixed.population.score import MarginalScore
from sbeb_mixed.population.structure import evenly

AVERAGED_SHARE_OF_ROUNDS = 0.4
RECENT_ROUNDS = 3
# More units need more draws for the score, and fewer to carry their smaller error.
PLAIN_DRAWS_A_UNIT = 50
SPREAD_SHARES = (0.05, 0.75)
# With few units, variances are underestimated. To make up for that, the sampling variance of the
# means is multiplied by 1 + 80 / n, at most 9.
FEW_UNITS = 10
FEW_UNITS_INFLATION = 8.0


@dataclass(frozen=True)
class NewtonPrior:
    """The rate of a step is 1 until the late rounds, where it falls so as to average their Monte
    Carlo error away.
    """

    density: NormalMixture
    units: Array  # the indices of the n units that it is learned from
    rounds: int
    penalty: Penalty
    error_factor: Array | None = None  # (P, P) R, where R R' is the covariance of theta's estimate
    late: tuple[MarginalScore, ...] = ()  # of the late rounds, for the standard errors

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        """Some draws have a theta of their own, so that the units' posteriors include its
        uncertainty. Their errors are larger in proportion as they are fewer.
        """
        units = evenly(self.units, count, rng)
        errors = None
        if self.error_factor is not None:
            is_spread = self._is_spread(count)
            errors = rng.standard_normal((count, len(self.error_factor))) @ self.error_factor.T
            errors *= is_spread[:, None] / np.sqrt(is_spread.mean())
        return self.density.sample(self.density.structure.design[units], rng, errors), units

    def plain(self, simulations: Simulations) -> Simulations:
        """Those of its round's simulations that are from the population itself. The slope of a
        score over the others would be flatter, and the standard errors too large.
        """
        if self.error_factor is None:
            return simulations
        count = len(simulations.u) + simulations.dropped
        kept = np.delete(~self._is_spread(count), simulations.failed)
        if kept.sum() < FEWEST_VALID:
            return simulations
        return Simulations(
            simulations.round,
            simulations.u[kept],
            simulations.features[kept],
            simulations.units[kept],
        )

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Self:
        density = self.density
        plain = self.plain(simulations)
        score = marginal_score(density, posteriors, plain, density.is_normal)
        late = self.late
        if simulations.round > (1 - AVERAGED_SHARE_OF_ROUNDS) * self.rounds:
            kept = score
            if not density.is_normal:  # a mixture is reported by its mean and covariance
                kept = marginal_score(density.merged(), posteriors, plain, is_normal=False)
            late = (*late, kept)
        rate = 2 / (len(late) + 1) if late else 1.0
        step = newton_step(density, score, self.penalty, len(self.units), rate)
        return replace(self, density=step.density, error_factor=self._error_factor(step), late=late)

    def estimate(self, posteriors: Posteriors, last: Simulations) -> PopulationEstimate:
        """`last` is the round that it was last updated with."""
        normal = self.density.merged()
        penalty = self.penalty if self.late and self.density.is_normal else None
        late = self.late or (marginal_score(normal, posteriors, last, is_normal=False),)
        recent = MarginalScore.pooled(late[-RECENT_ROUNDS:])
        return PopulationEstimate.from_scores(normal, MarginalScore.pooled(late), recent, penalty)

    def _is_spread(self, count: int) -> Array:
        """(count,) booleans, evenly spaced."""
        share = np.clip(count / (count + PLAIN_DRAWS_A_UNIT * len(self.units)), *SPREAD_SHARES)
        return np.asarray(np.diff(np.ceil(share * np.arange(count + 1))) > 0)

    def _error_factor(self, step: NewtonStep) -> Array | None:
        if step.lost_component:
            return None
        values, axes = np.linalg.eigh(step.precision)
        factor: Array = axes / np.sqrt(values)
        inflation = 1 + FEW_UNITS_INFLATION * min(FEW_UNITS / len(self.units), 1)
        step.density.split(factor.T).means[:] *= np.sqrt(inflation)  # a view of `factor`
        return factor
