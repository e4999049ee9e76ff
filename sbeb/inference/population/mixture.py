"""Whether one normal will do and, if not, where the components of a mixture start."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations
from sbeb.inference.population.normals import NormalMixture, cholesky

MOST_UNITS_TESTED = 5000
MOST_COMPONENTS = 8
UNITS_A_COORDINATE = 5
MOST_UNITS = 1000
DRAWS_A_UNIT = 16
EM_STEPS = 30
SHORT_STARTS = 3
SMALLEST_VARIANCE = 1e-3


def normality(normal: NormalMixture, posteriors: Posteriors, pairs: Simulations, rng: Rng) -> float:
    """The p-value of a test that the units' posterior means are spread as the simulations' are.

    For each whitened parameter's mean m, Hotelling's test compares sines and cosines of m, once
    their regression on m and m^2 is taken off: a normal's own steps would mend those.
    """
    design, units = normal.structure.design, rng.permutation(posteriors.units)[:MOST_UNITS_TESTED]
    centres = posteriors.centres(np.vstack([posteriors.features[units], pairs.features]))
    white = normal.whitened(centres[:, None], design[np.r_[units, pairs.units]])[0, :, 0]
    is_observed = np.arange(len(white)) < len(units)
    chances = []
    for column in white.T[normal.structure.varying]:
        m = (column - column.mean()) / max(column.std(), 1e-300)
        angles = np.outer(m, [1.0, 2.0, 3.0])
        waves, low = np.c_[np.sin(angles), np.cos(angles)], np.c_[np.ones(len(m)), m, m**2]
        waves -= low @ np.linalg.lstsq(low, waves)[0]
        gap = waves[is_observed].mean(0) - waves[~is_observed].mean(0)
        covariance = np.cov(waves.T) + 1e-3 * np.eye(len(gap))
        covariance *= 1 / len(units) + 1 / len(pairs.u)
        chances.append(chdtrc(len(gap), gap @ np.linalg.solve(covariance, gap)))
    return float(min(chances) * len(chances))


def affordable_components(normal: NormalMixture, units: int) -> int:
    structure = normal.structure
    each = len(structure.varying) + len(structure.entries[0]) + 1
    return min(units // (UNITS_A_COORDINATE * each), MOST_COMPONENTS)


def may_split(kind: str, normal: NormalMixture, units: int) -> bool:
    """Whether the population of this `kind` may become a mixture."""
    is_allowed = kind == "mixture" or (kind == "auto" and affordable_components(normal, units) > 1)
    return is_allowed and len(normal.structure.varying) > 0


def best_mixture(
    normal: NormalMixture,
    draw: Callable[[Array, Rng], Array],
    pool: Array,
    n: int,
    fewest: int,
    rng: Rng,
) -> NormalMixture:
    """The mixture with the best BIC, of at least `fewest` components, for n units. `draw` gives
    posterior draws of those in `pool`.

    With draws u_is from unit i's posterior under the population `normal`, the log marginal
    likelihood of a mixture p is, but for a constant, sum_i log mean_s p(u_is) / normal(u_is).
    """
    structure, units = normal.structure, rng.permutation(pool)[:MOST_UNITS]
    u = draw(np.repeat(units, DRAWS_A_UNIT), rng).reshape(len(units), DRAWS_A_UNIT, -1)
    white = normal.whitened(u, structure.design[units])[0][..., structure.varying]
    problem = _Deconvolution(white, structure.correlated)
    best, best_bic, misses = None, -np.inf, 0
    for count in range(fewest, max(affordable_components(normal, n), fewest) + 1):
        gain, fitted = problem.fit(count, rng)
        # With more units than were drawn, a gain this clear counts for more.
        bic = gain - count * problem.size * np.log(len(units)) / 2 * (len(units) / n) ** 0.5
        misses += 1
        if bic > best_bic:
            best, best_bic, misses = fitted, bic, 0
        if misses == 2:
            break
    assert best is not None
    weights, means, covariances = best
    if len(weights) == 1:
        return normal
    varying, root = structure.varying, normal.roots[0]
    factors = np.tile(np.eye(len(root)), (len(weights), 1, 1))
    factors[:, varying[:, None], varying] = cholesky(covariances)
    centres = normal.means + means @ root[:, varying].T
    return replace(normal, weights=weights, means=centres, roots=root @ factors)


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

    def fit(self, count: int, rng: Rng) -> tuple[float, tuple[Array, Array, Array]]:
        """The gain in log likelihood, and the weights, means and covariances."""
        tries = []
        for _ in range(SHORT_STARTS if count > 1 else 1):
            means = _spread_out(self.points[: self.units], count, rng)
            covariances = np.tile(np.eye(self.v) / count, (count, 1, 1))
            tries.append(self._steps((np.full(count, 1 / count), means, covariances), 5))
        return self._steps(max(tries, key=lambda found: found[0])[1], EM_STEPS if count > 1 else 5)

    def _steps(
        self, mixture: tuple[Array, Array, Array], steps: int
    ) -> tuple[float, tuple[Array, Array, Array]]:
        (weights, means, covariances), v, gain = mixture, self.v, 0.0
        for _ in range(steps):
            precisions = np.linalg.inv(covariances)
            linear = np.einsum("kij,kj->ki", precisions, means)
            constant = 2 * np.log(weights) - np.linalg.slogdet(covariances)[1]
            constant -= (linear * means).sum(1)
            quadratic = (np.eye(v) - precisions).reshape(len(means), -1)
            coefficients = np.c_[constant / 2, linear, quadratic / 2].astype(np.float32)
            log_ratio = (coefficients @ self.powers.T).reshape(-1, self.units)
            top = log_ratio.max(0)
            ratio = np.exp(np.maximum(log_ratio - top, -30))
            total = ratio.sum(0)
            gain = float((top + np.log(total / self.draws)).sum())
            sums = ((ratio / total).reshape(len(means), -1) @ self.powers).astype(float)
            mass = sums[:, :1] + 1e-6
            weights, means = mass[:, 0] / mass.sum(), sums[:, 1 : 1 + v] / mass
            covariances = (sums[:, 1 + v :] / mass).reshape(-1, v, v)
            covariances = (covariances - means[:, :, None] * means[:, None]) * self.linked
            # As much as one more unit, so that a component of a few cannot collapse.
            covariances += np.eye(v) * (SMALLEST_VARIANCE + 0.1 / (mass[:, :, None] + 1))
        return gain, (weights, means, covariances)
