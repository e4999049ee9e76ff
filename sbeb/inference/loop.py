"""Algorithms 1 and 2 of the paper, as one loop."""

from collections.abc import Callable, Iterator

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError
from sbeb.inference.network.learner import Learner
from sbeb.inference.population.base import Population, Simulations
from sbeb.inference.settings import Settings

FEWEST_VALID = 10
SMALLEST_VALID_SHARE = 0.02

Simulate = Callable[[Array, Array, Rng], Array]


def rounds_of_sbeb(
    simulate: Simulate, network: Learner, population: Population, settings: Settings, rng: Rng
) -> Iterator[tuple[Population, Simulations, dict[str, float]]]:
    """Rounds 0 to T from the starting prior, yielding each round's population, pairs and record.

    With T = 0 this is Algorithm 1. With the population `Averaged` it is Algorithm 2.
    """
    B, T = settings.simulations or 0, settings.rounds  # noqa: N806 (the paper's names)

    for t in range(T + 1):
        # z_b ~ p_t(z), and x_b ~ p(x | z_b).
        z, units = population.sample(B, rng)
        x = simulate(z, units, rng)
        pairs = _valid(t, z, x, units)

        # phi_t = arg min (1/B) sum_b -log q(z_b; x_b, phi).
        losses = network.train(pairs.u, pairs.features)

        # In the paper, p_{t+1}(z) = (1/n) sum_i q(z; x_i, phi_t).
        population = population.updated(network, pairs, rng)
        counts = {"round": t, "simulations": B, "dropped": len(z) - len(pairs.u)}
        yield population, pairs, counts | losses


def _valid(round_: int, u: Array, features: Array, units: Array) -> Simulations:
    valid = np.isfinite(features).all(axis=1)
    kept = int(valid.sum())
    require_enough(kept, len(u), round_)
    if kept < len(u):
        u, features, units = u[valid], features[valid], units[valid]
    return Simulations(round_, u, features, units)


def require_enough(valid: int, count: int, round_: int) -> None:
    if valid < max(FEWEST_VALID, SMALLEST_VALID_SHARE * count):
        raise FitError(
            f"In round {round_}, {count - valid} of {count} simulations were NaN or infinite, "
            "returned None or raised, which leaves too few to train on. Give bounds, or a starting "
            "prior, that keep the parameters where the simulator works."
        )
