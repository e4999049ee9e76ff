"""When a normal is split into a mixture, and when a component is dropped, in either engine."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.population.normals import NormalMixture, cholesky

MOST_COMPONENTS = 8
UNITS_A_COORDINATE = 5
MOST_UNITS = 1000
DRAWS_A_UNIT = 16
JUDGING_DRAWS = 64
EM_STEPS = 30
SHORT_STARTS = 3
SHORT_STEPS = 5
MISSES_TO_STOP = 2  # further components that do not raise the BIC
SMALLEST_VARIANCE = 1e-3
CLEAR_GAIN = 3.0  # in log likelihood, beyond BIC's charge
FEWEST_MEMBERS = 3

# Units (m,) and a count -> draws (count, m, d) from their posteriors.
Draw = Callable[[Array, int, Rng], Array]


def affordable_components(normal: NormalMixture, units: int) -> int:
    structure = normal.structure
    each = len(structure.varying) + len(structure.entries[0]) + 1
    return min(units // (UNITS_A_COORDINATE * each), MOST_COMPONENTS)


def may_split(kind: str, normal: NormalMixture, units: int) -> bool:
    """Whether the population of this `kind` may become a mixture."""
    is_allowed = kind == "mixture" or (kind == "auto" and affordable_components(normal, units) > 1)
    return is_allowed and len(normal.structure.varying) > 0


def pruned(density: NormalMixture, n: int) -> NormalMixture:
    """Itself, unless it has a component that hardly any of n draws come from. That would wander."""
    is_kept = density.weights * n >= FEWEST_MEMBERS
    is_kept[density.weights.argmax()] = True
    return density if is_kept.all() else density.only(is_kept)


def split(
    kind: str, normal: NormalMixture, draw: Draw, pool: Array, n: int, rng: Rng
) -> NormalMixture:
    """The mixture with the best BIC for n units, of which those in `pool` can be drawn. If the
    `kind` is `auto`, it stays `normal` unless the gain is clear.

    With draws u_is from unit i's posterior under the population `normal`, the log marginal
    likelihood of a mixture p is, but for a constant, sum_i log mean_s p(u_is) / normal(u_is).
    """
    structure = normal.structure
    units = rng.permutation(pool)[:MOST_UNITS]

    def drawn(count: int) -> _Deconvolution:
        u = draw(units, count, rng).swapaxes(0, 1)
        white = normal.whitened(u, structure.design[units])[0][..., structure.varying]
        return _Deconvolution(white, structure.correlated)

    problem = drawn(DRAWS_A_UNIT)
    # With more units than were drawn, a gain this clear counts for more.
    charge = problem.size * np.log(len(units)) / 2 * (len(units) / n) ** 0.5
    fewest = 2 if kind == "mixture" else 1
    tried: list[_Components] = []
    bics = []
    for count in range(fewest, max(affordable_components(normal, n), fewest) + 1):
        tried.append(problem.fit(count, rng))
        bics.append(tried[-1].gain - count * charge)
        if len(bics) - 1 - np.nanargmax(bics) == MISSES_TO_STOP:
            break
    best = tried[np.nanargmax(bics)]
    if kind == "auto":  # the draws that it was fitted to flatter it
        gain = drawn(JUDGING_DRAWS).step(best).gain
        if gain < (len(best.weights) - 1) * charge + CLEAR_GAIN:
            return normal
    return _unwhitened(best, normal)


class _Components(NamedTuple):
    """K normals of the v whitened parameters."""

    weights: Array  # (K,)
    means: Array  # (K, v)
    covariances: Array  # (K, v, v)
    gain: float = 0.0  # in log likelihood, over the standard normal


def _unwhitened(components: _Components, normal: NormalMixture) -> NormalMixture:
    if len(components.weights) == 1:
        return normal
    varying = normal.structure.varying
    factor = normal.factors[0]
    own = np.tile(np.eye(len(factor)), (len(components.weights), 1, 1))
    own[:, varying[:, None], varying] = cholesky(components.covariances)
    means = normal.means + components.means @ factor[:, varying].T
    return replace(normal, weights=components.weights, means=means, factors=factor @ own)


def _spread_out(points: Array, count: int, rng: Rng) -> Array:
    """k-means++ seeds. Importing scikit-learn's would take as long as a small fit."""
    chosen = points[rng.integers(len(points), size=1)]
    while len(chosen) < count:
        gaps = ((points[:, None] - chosen) ** 2).sum(2).min(1) + 1e-12
        chosen = np.vstack([chosen, rng.choice(points, p=gaps / gaps.sum())])
    return np.asarray(chosen)


class _Deconvolution:
    """EM with importance weights, on draws (m, S, v) whose own prior is standard normal.

    A component's log density is linear in (1, w, w w'), so each step is two products.
    """

    def __init__(self, white: Array, correlated: bool) -> None:
        self.units, self.draws, self.v = white.shape
        self.points = white.swapaxes(0, 1).reshape(-1, self.v)
        self.linked = np.ones((self.v, self.v)) if correlated else np.eye(self.v)
        self.size = 1 + self.v + np.triu(self.linked).sum()
        squares = (self.points[:, :, None] * self.points[:, None]).reshape(len(self.points), -1)
        self.powers = np.c_[np.ones(len(squares)), self.points, squares].astype(np.float32)

    def fit(self, count: int, rng: Rng) -> _Components:
        """The best of a few short runs goes on."""
        tries = []
        for _ in range(SHORT_STARTS if count > 1 else 1):
            start = _Components(
                weights=np.full(count, 1 / count),
                means=_spread_out(self.points[: self.units], count, rng),
                covariances=np.tile(np.eye(self.v) / count, (count, 1, 1)),
            )
            tries.append(self._steps(start, SHORT_STEPS))
        best = max(tries, key=lambda components: components.gain)
        return self._steps(best, EM_STEPS if count > 1 else SHORT_STEPS)

    def _steps(self, components: _Components, steps: int) -> _Components:
        for _ in range(steps):
            components = self.step(components)
        return components

    def step(self, components: _Components) -> _Components:
        """The next ones, with the gain of these."""
        count, v = components.means.shape
        precisions = np.linalg.inv(components.covariances)
        linear = np.einsum("kij,kj->ki", precisions, components.means)
        constant = 2 * np.log(components.weights) - np.linalg.slogdet(components.covariances)[1]
        constant -= (linear * components.means).sum(1)
        quadratic = (np.eye(v) - precisions).reshape(count, -1)
        coefficients = np.c_[constant / 2, linear, quadratic / 2].astype(np.float32)
        log_ratio = (coefficients @ self.powers.T).reshape(-1, self.units)
        top = log_ratio.max(0)
        ratio = np.exp(np.maximum(log_ratio - top, -30))
        total = ratio.sum(0)
        gain = float((top + np.log(total / self.draws)).sum())

        sums = ((ratio / total).reshape(count, -1) @ self.powers).astype(float)
        mass = sums[:, :1] + 1e-6
        means = sums[:, 1 : 1 + v] / mass
        covariances = (sums[:, 1 + v :] / mass).reshape(-1, v, v)
        covariances = (covariances - means[:, :, None] * means[:, None]) * self.linked
        # As much as one more unit, so that a component of a few cannot collapse.
        covariances += np.eye(v) * (SMALLEST_VARIANCE + 0.1 / (mass[:, :, None] + 1))
        return _Components(mass[:, 0] / mass.sum(), means, covariances, gain)
