"""The maximum of the learned marginal likelihood, and the standard errors there."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from sbeb.arrays import Array
from sbeb.inference.likelihood.importance_sampling import particles_of
from sbeb.inference.likelihood.marginal import MarginalLikelihood, positive
from sbeb.inference.likelihood.modes import Normals, find_modes
from sbeb.inference.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.penalty import Penalty
from sbeb.inference.population.score import MarginalScore

# One set of particles serves while a mean or an effect moves by less than this many of the
# population's SDs, and a variance or a mixture's weight by less than this share.
REACH = 0.6
TRAINED_SDS = 2.0  # a shared parameter stays within this many SDs of the simulations' mean
LEAST_GAIN = 0.002  # in nats, for the optimiser to go on
SETTLED_GAIN = 0.1  # in nats, for the particles to be placed again
MOST_PLACEMENTS = 10
FEWEST_MEMBERS = 3  # units, for a mixture's component to be kept
# For the Hessian's differences. Shared parameters go through the network, in single precision.
SHARED_STEP = 0.02
OTHER_STEP = 1e-5


class Climb(NamedTuple):
    """The maximum over one set of particles."""

    objective: MarginalLikelihood
    modes: Normals  # that its particles are about
    theta: Array  # (P,)
    gain: float  # in nats

    @property
    def density(self) -> NormalMixture:
        return self.objective.density.moved(self.theta)


@dataclass(frozen=True)
class Maximiser:
    units: UnitLikelihoods
    penalty: Penalty
    is_fine: bool = True  # the quadrature
    most_iterations: int = 50
    growth_share: float = 1.0  # of REACH, for a correlation or a rise of a variance
    # While the network is still learning, a shared parameter that the data say little of would
    # wander with its noise. So a step of this many working SDs then costs half a nat.
    tether: float = np.inf

    def climb(self, density: NormalMixture, modes: Normals) -> Climb:
        """From the `modes` under `density`, by SciPy's SLSQP, which is BFGS within limits."""
        particles = particles_of(self.units, density, modes, self.is_fine)
        objective = MarginalLikelihood(self.units, density, particles)
        best = Climb(objective, modes, np.zeros(density.size), 0.0)
        if not self.most_iterations:
            return best
        start = objective(best.theta)
        tethers = (np.arange(density.size) < len(objective.shared)) / self.tether**2
        basis = _whitening(objective, start.scores, tethers)
        first = start.log_likelihoods.sum() + self.penalty.after(density, best.theta).value

        def cost(x: Array) -> tuple[float, Array]:
            nonlocal best
            theta = basis @ x
            try:
                found = objective(theta)
            except np.linalg.LinAlgError:
                return 10 * (1 + best.gain + x @ x), x
            prior = self.penalty.after(density, theta)
            pull = tethers * theta
            gain = float(found.log_likelihoods.sum() + prior.value - first - pull @ theta / 2)
            if gain > best.gain:
                best = Climb(objective, modes, theta, gain)
            return -gain, -(found.scores.sum(0) + prior.gradient - pull) @ basis

        limited, low, high = self._limits(density)
        optimize.minimize(
            cost,
            np.zeros(density.size),
            jac=True,
            method="SLSQP",
            constraints=optimize.LinearConstraint(limited @ basis, low, high),
            options={"ftol": LEAST_GAIN, "maxiter": self.most_iterations},
        )
        return best

    def maximum(self, density: NormalMixture, starts: int) -> Climb:
        """Climbs, each from particles that are placed anew, until one gains next to nothing.

        The modes are looked for from `starts` points each time, since a move can give rise to one.
        """
        climb = self.climb(density, find_modes(self.units, density, starts))
        for _ in range(MOST_PLACEMENTS - 1):
            if climb.gain < SETTLED_GAIN:
                break
            density, modes = without_slight_components(climb, len(self.units))
            climb = self.climb(density, find_modes(self.units, density, starts, modes))
        return climb

    def _limits(self, density: NormalMixture) -> tuple[Array, Array, Array]:
        """A matrix (P, P), and the least and greatest values of its product with theta."""
        structure = density.structure
        shared = structure.shared
        k = shared.sum()  # their means are the first coordinates
        limited = np.eye(density.size)
        high = REACH * np.sqrt(density.shares)
        rows, columns = structure.entries
        others = max(len(structure.varying) - 1, 1)
        shares = np.where(rows == columns, 1, others**-0.5) / structure.entry_scales
        density.split(high).spreads[:] *= shares * np.where(rows == columns, 1, self.growth_share)
        low = -high
        density.split(high).spreads[:, :] *= np.where(rows == columns, 2 * self.growth_share, 1)

        limited[:k, : len(density.common_basis)] = density.common_basis[:k]
        network = self.units.network
        centre = network.u_mean.numpy()[shared] - density.means[0, shared]
        reach = TRAINED_SDS * network.u_sd.numpy()[shared]
        limited[:k] /= reach[:, None]
        low[:k] = np.minimum(centre / reach - 1, 0)
        high[:k] = np.maximum(centre / reach + 1, 0)
        return limited, low, high


def without_slight_components(climb: Climb, n: int) -> tuple[NormalMixture, Normals | None]:
    """Its population and modes. A component that hardly any of n units come from would wander."""
    density = climb.density
    is_kept = density.weights * n >= FEWEST_MEMBERS
    is_kept[density.weights.argmax()] = True
    if is_kept.all():
        return density, climb.modes
    return density.only(is_kept), None


def estimate_at(climb: Climb, penalty: Penalty, n: int, trained_on: int) -> PopulationEstimate:
    """The sandwich of the Hessian and the units' scores, for n units in all. The row model's own
    error is that of a fit to as many simulations as it was `trained_on`.

    It is in the coordinates from before the climb, which at the maximum are those after it.
    """
    objective = climb.objective
    density = climb.density
    scores = objective(climb.theta).scores
    information = positive(-_hessian(objective, climb.theta, scores.sum(0)) / len(scores))
    if not density.is_normal:  # its components may be far less sure than its moments are
        information += np.diag(penalty(density)[1]) / n
    score = replace(MarginalScore.of_exact(scores, information, trained_on), units=n)
    estimate = PopulationEstimate.from_scores(density, score, score, penalty)
    return estimate if density.is_normal else estimate.of_moments()


def _hessian(objective: MarginalLikelihood, theta: Array, gradient: Array) -> Array:
    """(P, P), by differences of the gradient. The network is run once for each shared parameter."""
    steps = np.full(len(theta), OTHER_STEP)
    steps[: len(objective.shared)] = SHARED_STEP
    columns = []
    for move in np.diag(steps)[::-1]:
        columns.append(objective(theta + move).scores.sum(0) - gradient)
    return np.asarray(np.column_stack(columns[::-1]) / steps)


def _whitening(objective: MarginalLikelihood, scores: Array, tethers: Array) -> Array:
    """B (P, P), such that the Hessian in x is roughly -I, where theta = B x.

    The scores' outer product tells it if the units are many, and a shared parameter's curvature or
    an information of 1 a unit helps where they are few.
    """
    n, size = scores.shape
    k = len(objective.shared)
    guess = np.eye(size)
    basis = objective.density.common_basis[:k, :k]
    on_shared = objective.information_on_means()[np.ix_(objective.shared, objective.shared)]
    guess[:k, :k] = basis.T @ on_shared @ basis + 1e-3 * np.eye(k)
    centred = scores - scores.mean(0)
    information = n * (centred.T @ centred + size * guess) / (n + size)
    values, axes = np.linalg.eigh(information + np.diag(tethers))
    return np.asarray(axes / np.sqrt(values))
