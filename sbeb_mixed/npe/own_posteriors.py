"""Finds each far unit's own posterior, by rounds of its own.

Its prior has the population's covariance, but a mean that follows the unit. The population itself
would pull it far back, and the fit's network has seen nothing like it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.loop import rounds_of_sbeb
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations
from sbeb.core.training import Trainer
from sbeb.errors import FitError
from sbeb_mixed.far_units import FarUnits
from sbeb_mixed.npe.clamped_network import ClampedNetwork
from sbeb_mixed.population.normals import cholesky
from sbeb_mixed.state import FitState

MOST_ROUNDS = 14
SIMULATIONS = 1000
NEAREST = 50
DRAWS = 2000
LONGEST_STEP = 4.0  # in the SDs of the round's own draws
SETTLED_STEP = 1.0  # in the population's SDs
LIKE_ITS_RUNS = 3.0  # times the distance within which nine in ten runs have a neighbour


@dataclass(frozen=True)
class _Follower:
    """N(mean, factor factor' + step step' / 4): it is wider along its last move, so that its moves
    can grow.
    """

    mean: Array  # (v,)
    factor: Array  # (v, v)
    step: Array  # (v,)

    def sample(self, count: int, rng: Rng) -> tuple[Array, Array]:
        noise = rng.standard_normal((count, len(self.mean))) @ self.factor.T
        along = rng.standard_normal((count, 1)) * self.step / 2
        return self.mean + noise + along, np.zeros(count, int)

    def updated(self, posteriors: Posteriors, simulations: Simulations, rng: Rng) -> Self:
        step = posteriors.centres(posteriors.features)[0] - self.mean
        sds = simulations.u.std(0)
        if not _is_like_its_runs(posteriors, simulations):
            # Beyond its runs, the network may even point the wrong way.
            towards = _nearest_runs(posteriors, simulations).mean(0) - self.mean
            if (step / sds) @ (towards / sds) < 0:
                step = 2 * towards
        step /= max(np.abs(step / sds).max() / LONGEST_STEP, 1)
        return replace(self, mean=self.mean + step, step=step)

    @property
    def is_settled(self) -> bool:
        return bool(np.abs(np.linalg.solve(self.factor, self.step)).max() < SETTLED_STEP)


def own_posteriors(state: FitState, rng: Rng) -> FarUnits:
    varying = state.spec.structure.varying
    means = np.zeros((len(state.outliers), len(varying)))
    factors = np.zeros((*means.shape, len(varying)))
    are_reached = np.zeros(len(means), bool)
    for place, unit in enumerate(state.outliers):
        try:
            draws = _draws_of(state, unit, rng)
        except FitError:  # the search has left the range in which the simulator works
            continue
        if draws is not None:
            means[place] = draws.mean(0)
            factors[place] = cholesky(np.atleast_2d(np.cov(draws.T)))
            are_reached[place] = True
    return FarUnits(state.outliers, varying, means, factors, are_reached)


def _draws_of(state: FitState, unit: int, rng: Rng) -> Array | None:
    """(DRAWS, v), or None if no parameters were found that make data like the unit's."""
    spec = state.spec
    varying = spec.structure.varying
    normal = state.population.normal
    typical = normal.means[0] + spec.model.design[unit] @ normal.effects

    def simulate(own: Array, units: Array, rng: Rng) -> Array:
        u = np.tile(typical, (len(own), 1))
        u[:, varying] = own
        return spec.model.simulate(u, units + unit, rng)

    settings = spec.settings.changed(
        rounds=MOST_ROUNDS, simulations=SIMULATIONS, posterior="full", memory=0, refit=False
    )
    features = spec.features[[unit]]
    trainer = Trainer(features, len(varying), settings, rng, network_class=ClampedNetwork)
    factor = normal.factors[0][np.ix_(varying, varying)]
    prior = _Follower(typical[varying], factor, np.zeros(len(varying)))
    was_settled = False
    for follower, q, pairs in rounds_of_sbeb(simulate, prior, trainer, rng):
        assert isinstance(follower, _Follower)
        if was_settled and follower.is_settled and _is_like_its_runs(q, pairs):
            return q.draw(np.zeros(DRAWS, int), rng)
        was_settled = follower.is_settled
    return None


def _compared_features(q: Posteriors, pairs: Simulations) -> tuple[Array, Array]:
    """The runs' (B, k) and the unit's (k,), in the runs' SDs."""
    scaled = q.scaler(pairs.features)
    sds = np.maximum(scaled.std(0), 1e-3)
    return scaled / sds, q.scaled[0] / sds


def _nearest_runs(q: Posteriors, pairs: Simulations) -> Array:
    """(NEAREST, v): the parameters of those whose features are most like the unit's."""
    runs, own = _compared_features(q, pairs)
    distances = np.linalg.norm(runs - own, axis=1)
    return np.asarray(pairs.u[np.argsort(distances)[:NEAREST]])


def _is_like_its_runs(q: Posteriors, pairs: Simulations) -> bool:
    from scipy.spatial import KDTree  # slow to import

    runs, own = _compared_features(q, pairs)
    tree = KDTree(runs)
    among = tree.query(runs, k=2)[0][:, 1]
    nearest = tree.query(own)[0]
    return bool(nearest <= LIKE_ITS_RUNS * np.quantile(among, 0.9) + 1)
