"""Posterior families: each turns the network's last hidden layer into a distribution."""

import math

import torch
from torch import Tensor, nn

LOG_SD_RANGE = (-12.0, 3.0)
FLOW_NODES = 8


class Gaussians(nn.Module):
    """q(v) = sum_k w_k N(v; m_k, (L_k' L_k)^-1), with L_k = U_k diag(1 / s_k).

    U_k is unit upper triangular, or the identity for a diagonal covariance. Written out, not
    built from `torch.distributions`, whose dispatch would be most of a training step. The paper's
    family has K = 1 and a diagonal covariance.

    Shapes: `hidden` (B, h) is the network's last hidden layer, `shift` (B, d) is added to the
    means under the setting `skip`, and v is (B, d).
    """

    centre_is_mean = True
    take: Tensor
    put: Tensor

    def __init__(self, hidden: int, dimension: int, components: int, correlated: bool) -> None:
        super().__init__()
        self.dimension = dimension
        self.components = components
        # The places of U's free entries. An offset of d leaves none.
        offset = 1 if correlated else dimension
        self.rows, self.columns = torch.triu_indices(dimension, dimension, offset)
        logits = 1 if components > 1 else 0
        self.sizes = [dimension, dimension, len(self.rows), logits]  # of a component's outputs
        self.output = nn.Linear(hidden, components * sum(self.sizes))
        # Products with 0/1 matrices have a much cheaper gradient than indexing.
        self.register_buffer("take", torch.eye(dimension)[:, self.columns], persistent=False)
        self.register_buffer("put", torch.eye(dimension)[self.rows], persistent=False)
        with torch.no_grad():
            self.output.weight *= 0.1
            self.output.bias.zero_()
            if components > 1:
                self.output.bias.view(components, -1)[:, :dimension].normal_(0, 0.5)

    def describe(self, hidden: Tensor, shift: Tensor | None) -> tuple[Tensor, ...]:
        """Means (B, K, d), log s (B, K, d), U's upper entries (B, K, m), logits (B, K, 1)."""
        output = self.output(hidden).view(len(hidden), self.components, -1)
        mean, log_sd, upper, logit = output.split(self.sizes, dim=-1)
        if shift is not None:
            mean = mean + shift[:, None]
        return mean, log_sd.clamp(*LOG_SD_RANGE), upper, logit

    def log_prob(self, v: Tensor, hidden: Tensor, shift: Tensor | None) -> Tensor:
        """log q(v), (B,)."""
        mean, log_sd, upper, logit = self.describe(hidden, shift)
        white = self._whiten(v, mean, log_sd, upper)
        log_density = -torch.addcmul(log_sd, white, white, value=0.5).sum(-1)
        if self.components > 1:
            log_density = (log_density + logit[..., 0].log_softmax(-1)).logsumexp(-1)
        return log_density.view(-1) - 0.5 * self.dimension * math.log(2 * math.pi)

    def sample(
        self, count: int, hidden: Tensor, shift: Tensor | None, generator: torch.Generator
    ) -> Tensor:
        """(B, count, d)."""
        mean, log_sd, upper, logit = self.describe(hidden, shift)
        noise = torch.randn(len(hidden), count, self.dimension, generator=generator)
        draws = self._colour(self._shaped(noise, hidden), mean, log_sd, upper)
        if self.components > 1:
            edges = logit.softmax(1).cumsum(1)[:, :-1]
            chosen = (torch.rand(len(hidden), 1, count, generator=generator) > edges).sum(1)
            draws = draws.take_along_dim(chosen[:, None, :, None], dim=1)
        return draws[:, 0]

    def nodes(self, hidden: Tensor, shift: Tensor | None) -> tuple[Tensor, Tensor]:
        """Weights (B, S) on S points (B, S, d). Each component gets 2 d sigma points, which have
        its mean and covariance.

        Unlike draws, they add no noise to an expectation that is computed from them.
        """
        mean, log_sd, upper, logit = self.describe(hidden, shift)
        white = self._shaped(self._standard_nodes().expand(len(hidden), -1, -1), hidden)
        points = self._colour(white, mean, log_sd, upper)
        weights = logit.softmax(1) if self.components > 1 else torch.ones(len(hidden), 1, 1)
        mass = weights.expand(points.shape[:3]) / white.shape[1]
        return mass.flatten(1), points.flatten(1, 2)

    def centre(self, hidden: Tensor, shift: Tensor | None) -> Tensor:
        """sum_k w_k m_k, (B, d). This is E[v] if `centre_is_mean`."""
        mean, _, _, logit = self.describe(hidden, shift)
        return (logit.softmax(1) * mean).sum(1) if self.components > 1 else mean[:, 0]

    def change_units(self, scale: Tensor, offset: Tensor) -> None:
        """Become the distribution of scale * v + offset; both are (d,)."""
        d = self.dimension
        weight = self.output.weight.view(self.components, sum(self.sizes), -1)
        bias = self.output.bias.view(self.components, -1)
        weight[:, :d] *= scale[:, None]
        bias[:, :d] = bias[:, :d] * scale + offset
        bias[:, d : 2 * d] += scale.log()

    def _whiten(self, v: Tensor, mean: Tensor, log_sd: Tensor, upper: Tensor) -> Tensor:
        residual = (v[:, None] - mean) / log_sd.exp()
        if len(self.rows):
            residual = residual + (upper * (residual @ self.take)) @ self.put
        return residual

    def _colour(self, white: Tensor, mean: Tensor, log_sd: Tensor, upper: Tensor) -> Tensor:
        """The inverse of `_whiten`: (B, S, d) -> (B, K, S, d)."""
        residual = white.mT[:, None]
        if len(self.rows):
            unit = torch.eye(self.dimension).repeat(len(white), self.components, 1, 1)
            unit[..., self.rows, self.columns] = upper
            residual = torch.linalg.solve_triangular(unit, residual, upper=True, unitriangular=True)
        return (mean[..., None] + log_sd.exp()[..., None] * residual).mT

    def _shaped(self, noise: Tensor, hidden: Tensor) -> Tensor:
        """Standard normal noise (B, S, d) -> whitened residuals."""
        return noise

    def _standard_nodes(self) -> Tensor:
        axes = math.sqrt(self.dimension) * torch.eye(self.dimension)
        return torch.cat([axes, -axes])


class Flow(Gaussians):
    """One full-covariance Gaussian whose whitened residual L (v - m) is a neural spline flow."""

    centre_is_mean = False

    def __init__(self, hidden: int, dimension: int) -> None:
        import zuko  # slow to import, and only this family needs it

        super().__init__(hidden, dimension, components=1, correlated=True)
        self.flow = zuko.flows.NSF(dimension, hidden, transforms=2, hidden_features=[hidden])

    def log_prob(self, v: Tensor, hidden: Tensor, shift: Tensor | None) -> Tensor:
        mean, log_sd, upper, _ = self.describe(hidden, shift)
        white = self._whiten(v, mean, log_sd, upper)[:, 0]
        log_density: Tensor = self.flow(hidden).log_prob(white)
        return log_density - log_sd.sum((1, 2))

    def _shaped(self, noise: Tensor, hidden: Tensor) -> Tensor:
        context = hidden[:, None].expand(-1, noise.shape[1], -1)
        white: Tensor = self.flow(context).transform.inv(noise)
        return white

    def _standard_nodes(self) -> Tensor:
        """A flow has no sigma points, so it takes fixed draws with mean 0 and covariance I."""
        count = FLOW_NODES + 2 * self.dimension
        draws = torch.randn(count, self.dimension, generator=torch.Generator().manual_seed(0))
        half = torch.linalg.qr(draws).Q * math.sqrt(count)
        return torch.cat([half, -half])


def make_family(name: str, hidden: int, dimension: int, components: int) -> Gaussians:
    if name == "flow":
        return Flow(hidden, dimension)
    if name == "mixture":
        return Gaussians(hidden, dimension, components, correlated=True)
    return Gaussians(hidden, dimension, components=1, correlated=name != "diagonal")
