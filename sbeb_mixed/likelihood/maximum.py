"""The maximum of the learned marginal likelihood, and the standard errors there."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from sbeb.arrays import Array
from sbeb_mixed.likelihood.importance_sampling import particles_of
from sbeb_mixed.likelihood.marginal import MarginalLikelihood, positive
from sbeb_mixed.likelihood.modes import ModeNormals, find_modes
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.mixture import pruned
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.penalty import Penalty
from sbeb_mixed.population.score import MarginalScore

# One set of particles serves while the population moves by less than this, in its own Fisher
# metric: a mean by so many SDs, say. Further off, the optimiser would fit the particles' errors.
TRUST_RADIUS = 0.5
TRAINED_SDS = 2.0  # a shared parameter stays within this many SDs of the simulations' mean
DEGREES_OF_FREEDOM = 4.0
LEAST_GAIN = 0.002  # in nats, for the optimiser to go on
SETTLED_GAIN = 0.1  # in nats, for the particles to be placed again
MOST_PLACEMENTS = 12
FAINT_INFORMATION = 10.0  # of all units together, on one of the population's coordinates
# For the Hessian's differences. Shared parameters go through the network, in single precision.
SHARED_STEP = 0.02
OTHER_STEP = 1e-5


class OptimiserStep(NamedTuple):
    """The maximum over one set of particles."""

    objective: MarginalLikelihood
    modes: ModeNormals  # that its particles are about
    theta: Array  # (P,)
    gain: float  # in nats

    @property
    def density(self) -> NormalMixture:
        return self.objective.density.moved(self.theta)


class SharedPrior(NamedTuple):
    """A prior on the shared parameters, for the rounds in which the network is still learning.

    One that the data say little of would follow the network's noise, to where it changes nothing.
    The simulations would go with it, and the way back would never be learned. The prior is
    Student's, so its pull is bounded.
    """

    means: Array  # (d,)
    sds: Array  # (d,)

    def precision_and_centre(self, density: NormalMixture) -> tuple[Array, Array]:
        """The precisions (P,) and the centre (P,) in theta of a normal that has the same pull."""
        shared = density.structure.shared
        k = shared.sum()  # their means are the first coordinates
        scales = density.common_basis.diagonal()[:k] / self.sds[shared]
        z = (density.means[0] - self.means)[shared] / self.sds[shared]
        precisions = np.zeros(density.size)
        centre = np.zeros(density.size)
        precisions[:k] = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + z**2) * scales**2
        centre[:k] = -z / scales
        return precisions, centre


@dataclass(frozen=True)
class Maximiser:
    units: UnitLikelihoods
    penalty: Penalty
    is_fine: bool = True  # the quadrature
    most_iterations: int = 50
    growth_share: float = 1.0  # of TRUST_RADIUS, for a rise of a variance
    shared_prior: SharedPrior | None = None

    def step(self, density: NormalMixture, modes: ModeNormals) -> OptimiserStep:
        """From the `modes` under `density`, by SciPy's SLSQP, which is BFGS within limits."""
        particles = particles_of(self.units, density, modes, self.is_fine)
        objective = MarginalLikelihood(self.units, density, particles)
        best = OptimiserStep(objective, modes, np.zeros(density.size), 0.0)
        if not self.most_iterations:
            return best
        start = objective(best.theta)
        prior_precision = np.zeros(density.size)
        rest = np.zeros(density.size)
        if self.shared_prior is not None:
            prior_precision, rest = self.shared_prior.precision_and_centre(density)
        basis = _whitening(objective, start.scores, prior_precision)
        first = start.log_likelihoods.sum() + self.penalty.after(density, best.theta).value
        first -= prior_precision @ rest**2 / 2

        def cost(x: Array) -> tuple[float, Array]:
            nonlocal best
            bent = _WithinRadius(basis @ x, density, TRUST_RADIUS)
            theta = bent.theta
            found = objective(theta)
            prior = self.penalty.after(density, theta)
            pull = prior_precision * (theta - rest)
            height = found.log_likelihoods.sum() + prior.value - pull @ (theta - rest) / 2
            gain = float(height - first)
            if gain > best.gain:
                best = OptimiserStep(objective, modes, theta, gain)
            return -gain, -bent.by_step(found.scores.sum(0) + prior.gradient - pull) @ basis

        optimize.minimize(
            cost,
            np.zeros(density.size),
            jac=True,
            method="SLSQP",
            constraints=self._limits(density, basis),
            options={"ftol": LEAST_GAIN, "maxiter": self.most_iterations},
        )
        return best

    def maximum(self, density: NormalMixture, starts: int) -> OptimiserStep:
        """Steps, each from particles that are placed anew, until one gains next to nothing.

        The modes are looked for from `starts` points each time, since a move can give rise to one.
        """
        step = self.step(density, find_modes(self.units, density, starts))
        for _ in range(MOST_PLACEMENTS - 1):
            if step.gain < SETTLED_GAIN:
                break
            density, modes = without_slight_components(step, len(self.units))
            step = self.step(density, find_modes(self.units, density, starts, modes))
        return step

    def _limits(self, density: NormalMixture, basis: Array) -> list[Any]:
        """SciPy's constraints on x, where the step is `basis` x."""
        structure = density.structure
        shared = structure.shared
        k = shared.sum()  # their means are the first coordinates
        limits: list[Any] = []
        if k:
            network = self.units.network
            centre = network.u_mean.numpy()[shared] - density.means[0, shared]
            span = TRAINED_SDS * network.u_sd.numpy()[shared]
            moves = density.common_basis[:k] @ basis[: len(density.common_basis)] / span[:, None]
            low = np.minimum(centre / span - 1, 0)
            high = np.maximum(centre / span + 1, 0)
            limits.append(optimize.LinearConstraint(moves, low, high))
        if self.growth_share < 1 and len(structure.varying):
            rows, columns = structure.entries
            variances = density.split(np.arange(density.size)).spreads[:, rows == columns].ravel()
            most = self.growth_share * TRUST_RADIUS * np.sqrt(density.shares[variances])
            limits.append(optimize.LinearConstraint(basis[variances], ub=most))
        return limits


class _WithinRadius:
    """Bends any step into the ball of that `radius`: theta = step / (1 + r^4)^(1/4), where r is
    its length over `radius`. A short step stays as it is, as the shared parameters' part does.
    """

    def __init__(self, step: Array, density: NormalMixture, radius: float) -> None:
        self.is_bent = np.arange(density.size) >= density.structure.shared.sum()
        self.step = step * self.is_bent
        self.pull = self.step / (radius**2 * density.shares)  # half the gradient of r^2
        self.square = self.pull @ self.step
        self.factor = (1 + self.square**2) ** -0.25
        self.theta: Array = np.where(self.is_bent, self.factor * step, step)

    def by_step(self, by_theta: Array) -> Array:
        """A gradient in theta, as one in the step."""
        radial = self.factor**5 * self.square * (by_theta @ self.step) * self.pull
        return np.asarray(np.where(self.is_bent, self.factor, 1) * by_theta - radial)


def without_slight_components(
    step: OptimiserStep, n: int
) -> tuple[NormalMixture, ModeNormals | None]:
    """Its population, of n units, and its modes if they are still under the same components."""
    density = step.density
    kept = pruned(density, n)
    return kept, step.modes if kept is density else None


def estimate_at(
    step: OptimiserStep, penalty: Penalty, n: int, trained_on: int
) -> PopulationEstimate:
    """The sandwich of the Hessian and the units' scores, for n units in all. The row model's own
    error is that of a fit to as many simulations as it was `trained_on`.

    It is in the coordinates from before the step, which at the maximum are those after it.
    """
    objective = step.objective
    density = step.density
    scores = objective(step.theta).scores
    information = positive(-_hessian(objective, step.theta, scores.sum(0)) / len(scores))
    if not density.is_normal:  # its components may be far less sure than its moments are
        information += np.diag(penalty(density)[1]) / n
    spread = replace(MarginalScore.of_exact(scores, information, trained_on), units=n)
    information = _regularised_hessian(information, spread.score_covariance, n)
    score = replace(MarginalScore.of_exact(scores, information, trained_on), units=n)
    estimate = PopulationEstimate.from_scores(density, score, score, penalty)
    return estimate if density.is_normal else estimate.of_moments()


def _regularised_hessian(information: Array, score_covariance: Array, n: int) -> Array:
    """Where n units say little, the Hessian H is mostly noise. If it came out near 0, the sandwich
    would be huge. So there it is raised to the scores' covariance J, which it equals on average:

        H + S (J - H)+ S,  where S^2 = (I + (n J / FAINT_INFORMATION)^2)^-1.
    """
    values, axes = np.linalg.eigh(score_covariance - information)
    lacking = (axes * values.clip(0)) @ axes.T
    values, axes = np.linalg.eigh(score_covariance)
    faint = (axes / np.hypot(1, n * values / FAINT_INFORMATION)) @ axes.T
    return np.asarray(information + faint @ lacking @ faint)


def _hessian(objective: MarginalLikelihood, theta: Array, gradient: Array) -> Array:
    """(P, P), by differences of the gradient. The network is run once for each shared parameter."""
    steps = np.full(len(theta), OTHER_STEP)
    steps[: len(objective.shared)] = SHARED_STEP
    columns = []
    for move in np.diag(steps)[::-1]:
        columns.append(objective(theta + move).scores.sum(0) - gradient)
    return np.asarray(np.column_stack(columns[::-1]) / steps)


def _whitening(objective: MarginalLikelihood, scores: Array, prior_precision: Array) -> Array:
    """B (P, P), such that the Hessian in x is roughly -I, where theta = B x.

    The scores' outer product tells it if the units are many, and a shared parameter's curvature or
    an information of 1 a unit helps where they are few. Far from the maximum, a shared parameter's
    scores vary by much more than its curvature, and would make its steps tiny. They are held to it.
    """
    n, size = scores.shape
    k = len(objective.shared)
    guess = np.eye(size)
    basis = objective.density.common_basis[:k, :k]
    on_shared = objective.information_on_means()[np.ix_(objective.shared, objective.shared)]
    guess[:k, :k] = basis.T @ on_shared @ basis + 1e-3 * np.eye(k)
    centred = scores - scores.mean(0)
    centred[:, :k] /= np.sqrt(np.maximum(centred.var(0) / guess.diagonal(), 1))[:k]
    information = n * (centred.T @ centred + size * guess) / (n + size)
    values, axes = np.linalg.eigh(information + np.diag(prior_precision))
    return np.asarray(axes / np.sqrt(values))
