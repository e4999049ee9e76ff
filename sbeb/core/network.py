"""The inference network q(u; x): a unit's scaled features in, a distribution over u out."""

import numpy as np
import torch
from torch import Tensor, nn

from sbeb.arrays import Array, Rng
from sbeb.core.families import make_family
from sbeb.core.patterns import PatternedFeatures, column_sums
from sbeb.core.settings import ResolvedLoopSettings
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb.core.trust_region import trusted_draws

# Scaled features have an SD near 1 in the data. Magnifying one that barely varies in the
# simulations would put the data far outside what the network has seen.
SMALLEST_FEATURE_SD = 0.25
DRAWS_AT_ONCE = 20_000
RANGE_MARGIN = 1.0  # in SDs


class Network(nn.Module):
    """A multilayer perceptron, whose last hidden layer gives the parameters of a `family`.

    It works on standardised values: s = (scaled - feature_mean) / feature_sd, and
    v = (u - u_mean) / u_sd. These means and SDs are taken anew in each round.
    """

    feature_mean: Tensor
    feature_sd: Tensor
    u_mean: Tensor
    u_sd: Tensor

    def __init__(
        self,
        features: int,
        dimension: int,
        settings: ResolvedLoopSettings,
        embedding: nn.Module | None = None,
    ) -> None:
        super().__init__()
        self.embedding = embedding
        if embedding is not None:
            features = embedding(torch.zeros(2, features)).shape[1]
        widths = [features] + [settings.width] * (settings.layers - 1)
        self.layers = nn.ModuleList(nn.Linear(width, settings.width) for width in widths)
        self.family = make_family(
            settings.posterior, settings.width, dimension, settings.components
        )
        self.skip = nn.Parameter(torch.zeros(features, dimension)) if settings.skip else None
        self.trained_range: Tensor | None = None  # (2, d): the lowest and highest v in training
        self.register_buffer("feature_mean", torch.zeros(features))
        self.register_buffer("feature_sd", torch.ones(features))
        self.register_buffer("u_mean", torch.zeros(dimension, dtype=torch.float64))
        self.register_buffer("u_sd", torch.ones(dimension, dtype=torch.float64))

    def forward(self, standard: Tensor) -> tuple[Tensor, Tensor | None]:
        """Standardised features (B, k) -> last hidden layer (B, h), shift of the mean (B, d)."""
        if self.embedding is not None:
            standard = self.embedding(standard)
        hidden = standard
        for layer in self.layers:
            hidden = nn.functional.silu(layer(hidden))
        shift = None if self.skip is None else standard @ self.skip
        return hidden, shift

    def loss(self, v: Tensor, standard: Tensor) -> Tensor:
        """The paper's objective, -(1/B) sum_b log q(v_b; s_b)."""
        return -self.family.log_prob(v, *self(standard)).mean()

    def standard_features(self, scaled: Array) -> Tensor:
        features = torch.from_numpy(scaled)
        if self.embedding is not None:
            return features
        return (features - self.feature_mean).div_(self.feature_sd)

    def standard_parameters(self, u: Array) -> Tensor:
        return ((torch.from_numpy(u) - self.u_mean) / self.u_sd).float()

    def unstandardised(self, v: Tensor) -> Array:
        return (v * self.u_sd).add_(self.u_mean).numpy()

    def stretch_features(self, factor: Array) -> None:
        """Expect scaled features that are `factor` (k,) times what they were."""
        if self.embedding is None:
            stretch = torch.from_numpy(factor.clip(1e-6, 1e6)).float()
            self.feature_mean = self.feature_mean * stretch
            self.feature_sd = self.feature_sd * stretch

    @torch.no_grad()
    def standardise(self, u: Array, scaled: Array | PatternedFeatures, keep_function: bool) -> None:
        """Take the means and SDs from a training set, u (B, d) and `scaled` (B, k).

        With `keep_function`, the first and last layers make up for the change, so that q is as it
        was and training can go on from there.
        """
        u_mean = torch.from_numpy(u.mean(0))
        u_sd = torch.from_numpy(u.std(0))
        u_sd = torch.maximum(u_sd, 1e-13 * u_mean.abs()).clamp(min=1e-150)
        feature_mean = self.feature_mean
        feature_sd = self.feature_sd
        if self.embedding is None:
            feature_mean, feature_sd = _mean_and_sd(scaled)
        if keep_function:
            self._compensate(feature_mean, feature_sd, u_mean, u_sd)
        self.feature_mean = feature_mean
        self.feature_sd = feature_sd
        self.u_mean = u_mean
        self.u_sd = u_sd

    def _compensate(
        self, feature_mean: Tensor, feature_sd: Tensor, u_mean: Tensor, u_sd: Tensor
    ) -> None:
        """Change the weights so that q stays the same under these new means and SDs.

        The old s is stretch * the new s + move, and the new v is scale * the old v + offset.
        """
        stretch = feature_sd / self.feature_sd
        move = (feature_mean - self.feature_mean) / self.feature_sd
        scale = (self.u_sd / u_sd).float()
        offset = ((self.u_mean - u_mean) / u_sd).float()
        weight, bias = self.layers[0].parameters()
        bias.add_(weight @ move)
        weight.mul_(stretch)
        if self.skip is not None:
            offset += (move @ self.skip) * scale
            self.skip.mul_(stretch[:, None] * scale)
        self.family.change_units(scale, offset)

    @own_torch_defaults()
    @torch.no_grad()
    def sample(
        self, count: int, scaled: Array, rng: Rng, trust_radius: float | None = None
    ) -> Array:
        """u ~ q(u; x): (n, k) -> (count, n, d). `trust_radius` is for the draws of a prior."""
        generator = torch.Generator().manual_seed(int(rng.integers(2**63)))
        # A unit's draws of one parameter lie side by side, as summaries of them need.
        draws = np.empty((len(scaled), len(self.u_mean), count)).transpose(2, 0, 1)
        rows = max(1, DRAWS_AT_ONCE // max(count, 10))
        for start in range(0, len(scaled), rows):
            hidden, shift = self(self.standard_features(scaled[start : start + rows]))
            if trust_radius is None:
                v = self.family.sample(count, hidden, shift, generator)
                v = self._within_range(v, hidden, shift)
            else:
                v = trusted_draws(self.family, count, hidden, shift, generator, trust_radius)
            draws[:, start : start + rows] = self.unstandardised(v).swapaxes(0, 1)
        return draws

    @own_torch_defaults()
    @torch.no_grad()
    def centre(self, scaled: Array) -> Array:
        """(n, k) -> (n, d): E[u | x] for the Gaussian families, and a flow's location."""
        return self.unstandardised(self.family.centre(*self(self.standard_features(scaled))))

    @own_torch_defaults()
    @torch.no_grad()
    def nodes(self, scaled: Array) -> tuple[Array, Array]:
        """(n, k) -> weights (n, S) on points u (n, S, d), to take expectations with."""
        hidden, shift = self(self.standard_features(scaled))
        mass, v = self.family.nodes(hidden, shift)
        return mass.double().numpy(), self.unstandardised(v)

    def _within_range(self, v: Tensor, hidden: Tensor, shift: Tensor | None) -> Tensor:
        """Keep draws v (n, S, d) near the training set's, or near their centre if that is beyond.

        Training does not hold back a mixture's component of slight weight. On a log scale, one of
        its draws could swamp a posterior mean.
        """
        if self.trained_range is None:
            return v
        centre = self.family.centre(hidden, shift)[:, None]
        low, high = self.trained_range
        low = torch.minimum(low - RANGE_MARGIN, centre - 3 * RANGE_MARGIN)
        high = torch.maximum(high + RANGE_MARGIN, centre + 3 * RANGE_MARGIN)
        return v.clamp(low, high)


def _mean_and_sd(scaled: Array | PatternedFeatures) -> tuple[Tensor, Tensor]:
    """(B, k) -> (k,) each."""
    count = len(scaled)
    if isinstance(scaled, PatternedFeatures):
        totals, squares = scaled.sums()
    else:
        totals, squares = column_sums(scaled)
    mean = totals / count
    squares -= count * mean**2
    sd = np.sqrt(squares.clip(0) / (count - 1)).clip(SMALLEST_FEATURE_SD)
    return torch.from_numpy(mean).float(), torch.from_numpy(sd).float()
