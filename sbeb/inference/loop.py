"""Algorithms 1 and 2 of the paper, as one loop."""

from collections.abc import Iterator

from sbeb.arrays import Array, Rng
from sbeb.inference.learner import Learner
from sbeb.inference.proposals import adjust
from sbeb.inference.settings import Settings


def rounds_of_sbeb(
    learner: Learner, start: Array, settings: Settings, rng: Rng
) -> Iterator[dict[str, float]]:
    """Train `learner` for rounds 0 to T, yielding each round's record.

    `start` is (B, d): draws from the starting prior p_0. With T = 0 this is Algorithm 1.
    """
    B, T = len(start), settings.rounds  # noqa: N806 (the paper's names)

    # Fit phi_0 by fixed-prior SBI.
    x = learner.simulate(start, inputs_of=rng.choice(learner.units, B))
    yield learner.train(start, x)

    for _ in range(T):
        # Sample B units from the dataset, and z_b ~ q(z; unit b, phi_{t-1}).
        units = rng.choice(learner.units, B)
        z = learner.sample_posterior(units)
        z = adjust(z, units, start, learner, settings, rng)  # no change in the paper's version

        # Simulate x_b ~ p(x | z_b).
        inputs_of = units if settings.pairing == "same" else rng.choice(learner.units, B)
        x = learner.simulate(z, inputs_of)

        # phi_t = arg min (1/B) sum_b -log q(z_b; x_b, phi).
        yield learner.train(z, x)
