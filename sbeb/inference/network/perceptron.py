"""The inference network q(u; s): scaled features s in, a distribution over free parameters out."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.families import make_family
from sbeb.inference.settings import Settings

# Far from its training data a network can say anything. Draws stay within this many SDs of the
# parameters that it was trained on, so that one wild unit cannot wreck the next round.
TRUSTED_SDS = 30.0
# Scaled features have an SD near 1 in the data. Magnifying one that barely varies in the
# simulations would put the data far outside what the network has seen.
SMALLEST_FEATURE_SD = 0.25
DRAWS_AT_ONCE = 20_000
SPAN_MARGIN = 1.0


class Embedding(nn.Module):
    """The user's module on the data columns, in the data's shape; other columns pass through."""

    def __init__(self, module: nn.Module, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.module, self.shape = module.float().eval(), shape
        try:
            self.size = int(self.module(torch.zeros(2, *shape)).reshape(2, -1).shape[1])
        except (RuntimeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(
                f"embedding must map a batch of shape (B, {', '.join(map(str, shape))}) "
                f"to a tensor (B, e), but: {error}"
            ) from error

    def forward(self, features: Tensor) -> Tensor:
        columns = math.prod(self.shape)
        embedded = self.module(features[:, :columns].reshape(-1, *self.shape))
        return torch.cat([embedded.flatten(1), features[:, columns:]], dim=1)


class Network(nn.Module):
    """A perceptron on (s - feature_mean) / feature_sd, modelling v = (u - u_mean) / u_sd."""

    feature_mean: Tensor
    feature_sd: Tensor
    u_mean: Tensor
    u_sd: Tensor

    def __init__(
        self, features: int, dimension: int, settings: Settings, embedding: Embedding | None = None
    ) -> None:
        super().__init__()
        assert settings.width is not None
        self.embedding = embedding
        if embedding is not None:
            features += embedding.size - math.prod(embedding.shape)
        widths = [features] + [settings.width] * (settings.layers - 1)
        self.layers = nn.ModuleList(nn.Linear(width, settings.width) for width in widths)
        self.family = make_family(
            settings.posterior, settings.width, dimension, settings.components
        )
        self.skip = nn.Parameter(torch.zeros(features, dimension)) if settings.skip else None
        self.span: Tensor | None = None  # (2, d): the lowest and highest v in training
        self.register_buffer("feature_mean", torch.zeros(features))
        self.register_buffer("feature_sd", torch.ones(features))
        self.register_buffer("u_mean", torch.zeros(dimension, dtype=torch.float64))
        self.register_buffer("u_sd", torch.ones(dimension, dtype=torch.float64))

    def forward(self, standard: Tensor) -> tuple[Tensor, Tensor | None]:
        """Standardised features (B, k) -> last hidden layer (B, h), shift of the mean (B, d)."""
        hidden = standard = standard if self.embedding is None else self.embedding(standard)
        for layer in self.layers:
            hidden = nn.functional.silu(layer(hidden))
        return hidden, None if self.skip is None else standard @ self.skip

    def loss(self, v: Tensor, standard: Tensor) -> Tensor:
        """The paper's objective, -(1/B) sum_b log q(v_b; s_b)."""
        return -self.family.log_prob(v, *self(standard)).mean()

    def standard_features(self, scaled: Array) -> Tensor:
        features = torch.from_numpy(scaled)
        if self.embedding is not None:
            return features
        return (features - self.feature_mean) / self.feature_sd

    def standard_parameters(self, u: Array) -> Tensor:
        return ((torch.from_numpy(u) - self.u_mean) / self.u_sd).float()

    def stretch_features(self, factor: Array) -> None:
        """Expect scaled features that are `factor` (k,) times what they were."""
        if self.embedding is None:
            stretch = torch.from_numpy(factor.clip(1e-6, 1e6)).float()
            self.feature_mean, self.feature_sd = (
                self.feature_mean * stretch,
                self.feature_sd * stretch,
            )

    @torch.no_grad()
    def standardise(self, u: Array, scaled: Array, keep_function: bool) -> None:
        """Take means and SDs from a training set; weights can absorb the change, keeping q."""
        u_mean, u_sd = torch.from_numpy(u.mean(0)), torch.from_numpy(u.std(0))
        u_sd = torch.maximum(u_sd, 1e-13 * u_mean.abs()).clamp(min=1e-150)
        mean, sd = self.feature_mean, self.feature_sd
        if self.embedding is None:
            sd, mean = torch.std_mean(torch.from_numpy(scaled), dim=0)
            sd = sd.clamp(min=SMALLEST_FEATURE_SD)
        if keep_function:
            stretch, move = sd / self.feature_sd, (mean - self.feature_mean) / self.feature_sd
            scale, offset = (self.u_sd / u_sd).float(), ((self.u_mean - u_mean) / u_sd).float()
            weight, bias = self.layers[0].parameters()
            bias.add_(weight @ move)
            weight.mul_(stretch)
            if self.skip is not None:
                offset += (move @ self.skip) * scale
                self.skip.mul_(stretch[:, None] * scale)
            self.family.change_units(scale, offset)
        self.feature_mean, self.feature_sd, self.u_mean, self.u_sd = mean, sd, u_mean, u_sd

    @own_torch_defaults()
    @torch.no_grad()
    def sample(self, count: int, scaled: Array, rng: Rng) -> Array:
        """u ~ q(u; s): (n, k) -> (count, n, d)."""
        generator = torch.Generator().manual_seed(int(rng.integers(2**63)))
        draws = np.empty((count, len(scaled), len(self.u_mean)))
        rows = max(1, DRAWS_AT_ONCE // max(count, 10))
        for start in range(0, len(scaled), rows):
            context = self(self.standard_features(scaled[start : start + rows]))
            v = self.family.sample(count, context[0], context[1], generator)
            draws[:, start : start + rows] = self._to_free(self._within_span(v, context)).swapaxes(
                0, 1
            )
        return draws

    def sample_units(self, units: Array, scaled: Array, rng: Rng) -> Array:
        """One draw for each of `units` (B,), which index `scaled` and may repeat. (B, d)."""
        distinct, which, counts = np.unique(units, return_inverse=True, return_counts=True)
        repeat = np.empty(len(units), int)
        repeat[np.argsort(which, kind="stable")] = np.arange(len(units)) - np.repeat(
            counts.cumsum() - counts, counts
        )
        return np.asarray(self.sample(counts.max(), scaled[distinct], rng)[repeat, which])

    @torch.no_grad()
    def centre(self, scaled: Array) -> Array:
        """(n, k) -> (n, d): E[u | s] for the Gaussian families, and a flow's location."""
        return self._to_free(self.family.centre(*self(self.standard_features(scaled))))

    @own_torch_defaults()
    @torch.no_grad()
    def nodes(self, scaled: Array) -> tuple[Array, Array]:
        """(n, k) -> masses (n, S) on points u (n, S, d), to take expectations with."""
        context = self(self.standard_features(scaled))
        mass, v = self.family.nodes(*context)
        return mass.double().numpy(), self._to_free(v)

    def _within_span(self, v: Tensor, context: tuple[Tensor, Tensor | None]) -> Tensor:
        """Keep draws v (n, S, d) near the training set's, or near their centre if that is beyond.

        Nothing in training holds back a component of slight weight, and through an exponential
        one of its draws could swamp a posterior mean.
        """
        if self.span is None:
            return v
        centre = self.family.centre(*context)[:, None]
        low = torch.minimum(self.span[0] - SPAN_MARGIN, centre - 3 * SPAN_MARGIN)
        return v.clamp(low, torch.maximum(self.span[1] + SPAN_MARGIN, centre + 3 * SPAN_MARGIN))

    def _to_free(self, v: Tensor) -> Array:
        return (v.clamp(-TRUSTED_SDS, TRUSTED_SDS) * self.u_sd + self.u_mean).numpy()
