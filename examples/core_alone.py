"""The paper's Algorithm 2 with `sbeb.core` alone: python examples/core_alone.py

Each of 1,000 units has z ~ N(3, 1), and is seen once with noise. The starting prior is wrong.
"""

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.core.loop import rounds_of_sbeb
from sbeb.core.priors import StartingPrior
from sbeb.core.settings import LoopSettings
from sbeb.core.training import Trainer


def simulate(z: Array, units: Array, rng: Rng) -> Array:
    """`units` (B,) says whose known inputs, such as doses, each row is to use. Here none are."""
    return rng.normal(z, 0.7)


rng = np.random.default_rng(0)
torch.manual_seed(0)  # for the network's first weights
x = simulate(rng.normal(3, 1, (1000, 1)), np.arange(1000), rng)

settings = LoopSettings(rounds=8, simulations=2000, posterior="diagonal")
start = StartingPrior(draws=rng.normal(0, 2, (2000, 1)), unit_count=len(x))
trainer = Trainer(x, dimension=1, settings=settings, rng=rng)

for prior, q, pairs in rounds_of_sbeb(simulate, start, trainer, rng):  # noqa: B007
    z, _ = prior.sample(10_000, rng)
    print(f"after round {pairs.round}, the prior has mean {z.mean():.2f} and SD {z.std():.2f}")

means = q.centres(x)  # (n, 1): each unit's posterior mean
draws = q.draw(np.full(1000, 7), rng)  # (1000, 1): from the posterior of unit 7
print(f"unit 7 has x = {x[7, 0]:.2f}, and z = {means[7, 0]:.2f} with an SD of {draws.std():.2f}")
