"""What the paper's method has after a round: an estimate to score, and its prior's history."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core import convergence
from sbeb.core.simulations import Simulations
from sbeb.methods.settings import MethodSettings
from sbeb.model.bounds import Bounds

if TYPE_CHECKING:  # torch is slow to import
    from sbeb.core.posteriors import Posteriors
    from sbeb.core.priors import Prior

DRAWS_FOR_A_MEAN = 1000


@dataclass(frozen=True)
class Round:
    """Its posteriors are the network's own: the limit on a round's move is for the prior alone."""

    prior: "Prior"
    posteriors: "Posteriors"
    pairs: Simulations
    start: Array  # (B, d) draws from the starting prior
    bounds: Bounds
    settings: MethodSettings
    rng: Rng
    tracked: tuple[Array, ...] = ()  # (S, d) draws of the prior, after each round so far

    def posterior_mean(self) -> Array:
        """(n, d). Exact for the Gaussian families."""
        network = self.posteriors.network
        if not network.family.centre_is_mean:
            return np.asarray(self.sample_posterior(DRAWS_FOR_A_MEAN).mean(0))
        return self.bounds.reflected(network.centre(self.posteriors.scaled))

    def sample_posterior(self, count: int) -> Array:
        """(count, n, d)."""
        z = self.posteriors.network.sample(count, self.posteriors.scaled, self.rng)
        return self.bounds.reflected(z)

    def sample_prior(self, count: int) -> Array:
        """(count, d). Algorithm 1 learns no prior, so it gives the average of its posteriors."""
        if self.settings.rounds:
            z, _ = self.prior.sample(count, self.rng)
            return z
        units = self.rng.choice(self.posteriors.units, count)
        return self.bounds.reflected(self.posteriors.draw(units, self.rng))

    @property
    def is_last(self) -> bool:
        return self.pairs.round == self.settings.rounds

    @property
    def training(self) -> dict[str, float]:
        """Its steps and losses, and the largest move of a parameter's mean, in the prior's SDs."""
        *_, before, now = self.start, *self.tracked
        moves = np.abs(now.mean(0) - before.mean(0)) / _sd(now)
        return self.posteriors.losses | {"prior_move": float(moves.max())}

    @property
    def stability(self) -> dict[str, float]:
        """Whether the prior has `converged`, and whether it has `wandered` off."""
        means = np.array([z.mean(0) for z in self.tracked])
        sds = np.array([_sd(z) for z in self.tracked])
        wandered = convergence.has_wandered(means, sds, self.start, self.posterior_mean()).any()
        drifts = convergence.drifts(means, sds).max() > convergence.DRIFT_LIMIT
        return {"converged": not (drifts or wandered), "wandered": bool(wandered)}


def _sd(z: Array) -> Array:
    return np.asarray(np.maximum(z.std(0), 1e-300))
