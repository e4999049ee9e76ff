"""A source: a network that turns normal noise into parameters on the free scale."""

import numpy as np
import torch
from torch import Tensor, nn

from sbeb.arrays import Array, Rng
from sbeb.core.fast.adam import Adam
from sbeb.methods.rivals.matmul import NumpyLayers

WIDTH = 100
LAYERS = 3
# The location and scale have far to go from a poor start, so they move this much faster.
AFFINE_SPEED = 10.0


class Generator(nn.Module):
    """u = centre + spread g(m + e^s (e + f(e))), with e ~ N(0, I) and a perceptron f.

    g is tanh if `is_boxed`, so that u stays within centre +- spread, and else the identity.
    """

    def __init__(self, centre: Array, spread: Array, is_boxed: bool = False) -> None:
        super().__init__()
        self.centre = torch.from_numpy(centre).float()
        self.spread = torch.from_numpy(spread).float()
        self.is_boxed = is_boxed
        layers: list[nn.Module] = []
        for inputs in [len(centre)] + [WIDTH] * (LAYERS - 1):
            layers += [nn.Linear(inputs, WIDTH), nn.ReLU()]
        self.perceptron = nn.Sequential(*layers, nn.Linear(WIDTH, len(centre)))
        self.location = nn.Parameter(torch.zeros(len(centre)))
        self.log_scale = nn.Parameter(torch.zeros(len(centre)))
        flat = nn.utils.parameters_to_vector(self.parameters()).detach()
        nn.utils.vector_to_parameters(flat, self.parameters())
        self.optimiser = Adam(flat.numpy())  # the parameters are views into it

    def forward(self, count: int, rng: Rng) -> Tensor:
        """(count, d)."""
        noise = torch.from_numpy(rng.standard_normal((count, len(self.centre)), np.float32))
        with NumpyLayers():
            shaped = noise + self.perceptron(noise)
        v: Tensor = AFFINE_SPEED * self.location + (AFFINE_SPEED * self.log_scale).exp() * shaped
        return self.centre + self.spread * (v.tanh() if self.is_boxed else v)

    @torch.no_grad()
    def sample(self, count: int, rng: Rng) -> Array:
        return self.forward(count, rng).double().numpy()

    def descend(self, loss: Tensor, learning_rate: float) -> None:
        gradients = torch.autograd.grad(loss, list(self.parameters()))
        flat = torch.cat([gradient.reshape(-1) for gradient in gradients]).numpy()
        with np.errstate(over="ignore"):  # such a gradient is skipped
            self.optimiser.step(flat, learning_rate)
