"""A method that trains its own torch network: SBEB's loop, with a network of your design."""

from collections.abc import Iterator

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.methods import Task

label = "Own network"


def run(
    task: Task, rng: Rng, width: int = 64, lr: float = 3e-3, epochs: int = 100, draws: int = 200
) -> Iterator[Array]:
    n, k = task.observed.shape
    d = len(task.names)
    layers = [torch.nn.Linear(k, width), torch.nn.SiLU(), torch.nn.Linear(width, 2 * d)]
    network = torch.nn.Sequential(*layers)
    optimiser = torch.optim.Adam(network.parameters(), lr)
    u = task.to_free(task.sample_prior(task.simulations))  # on a scale with no bounds
    centre = task.observed.mean(0)
    spread = task.observed.std(0) + 1e-9

    def posterior(x: Array) -> torch.distributions.Normal:
        """A normal for each row of x, whose outliers are tamed by arcsinh."""
        features = torch.tensor(np.arcsinh((x - centre) / spread), dtype=torch.float32)
        mean, log_sd = network(features).chunk(2, dim=1)
        return torch.distributions.Normal(mean, log_sd.clamp(-7, 2).exp())

    for _ in range(task.rounds + 1):
        x = task.simulate(task.to_natural(u))
        worked = np.isfinite(x).all(axis=1)
        target = torch.tensor(u[worked], dtype=torch.float32)
        for _ in range(epochs):
            loss = -posterior(x[worked]).log_prob(target).sum(dim=1).mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        task.log(loss=loss)

        sample = posterior(task.observed).sample((draws,)).numpy()  # (draws, n, d)
        yield task.to_natural(sample)
        u = rng.choice(sample.reshape(draws * n, d), task.simulations)
