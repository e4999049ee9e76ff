"""Algorithms 1 and 2 of the paper, as one loop."""

from collections.abc import Callable, Iterator

from sbeb.arrays import Array, Rng
from sbeb.core.posteriors import Posteriors
from sbeb.core.priors import Prior
from sbeb.core.simulations import Simulations
from sbeb.core.training import Trainer

# Parameters (B, d), and the units (B,) whose inputs to use -> data (B, k), NaN where it failed.
Simulate = Callable[[Array, Array, Rng], Array]


def rounds_of_sbeb(
    simulate: Simulate, prior: Prior, trainer: Trainer, rng: Rng
) -> Iterator[tuple[Prior, Posteriors, Simulations]]:
    """After each round: the next prior, the units' posteriors, and what they were trained on.

    Round 0 is Algorithm 1, under the starting prior. Rounds 1 to T are Algorithm 2.

    Where the paper is silent: failed simulations are dropped, and the arg min starts from the last
    round's weights and stops early on a held-out tenth. The defaults of `LoopSettings` go beyond
    the paper, whose own settings the method `sbeb` has: posterior="diagonal", memory=0,
    optimiser="adam" and refit=False. With trust_radius=None too, nothing limits a round's move.
    """
    B = trainer.settings.simulations  # noqa: N806
    T = trainer.settings.rounds  # noqa: N806

    for t in range(T + 1):
        # z_b ~ p_t(z), and x_b ~ p(x | z_b), for b = 1, ..., B.
        z, units = prior.sample(B, rng)
        x = simulate(z, units, rng)
        pairs = Simulations.without_failures(t, z, x, units)

        # phi_t = arg min (1/B) sum_b -log q(z_b; x_b, phi).
        q = trainer.train(pairs)

        # p_{t+1}(z) = (1/n) sum_i q(z; x_i, phi_t), unless the prior has a rule of its own.
        prior = prior.updated(q, pairs, rng)
        yield prior, q, pairs
