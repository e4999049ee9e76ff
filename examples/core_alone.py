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
    return rng.normal(z, 0.7)


rng = np.random.default_rng(0)
torch.manual_seed(0)  # for the network's first weights
x = simulate(rng.normal(3, 1, (1000, 1)), np.arange(1000), rng)

settings = LoopSettings(rounds=8, simulations=2000, posterior="diagonal").resolved(dimension=1)
start = StartingPrior(draws=rng.normal(0, 2, (2000, 1)), units=len(x))
trainer = Trainer(x, dimension=1, settings=settings, rng=rng)

for prior, _, pairs in rounds_of_sbeb(simulate, start, trainer, rng):
    z = prior.sample(10_000, rng)[0]
    print(f"after round {pairs.round}, the prior has mean {z.mean():.2f} and SD {z.std():.2f}")
