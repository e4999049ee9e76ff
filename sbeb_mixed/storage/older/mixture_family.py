"""A family of cells that fits of format version 3 may have. No new fit does."""

from dataclasses import dataclass

import torch
from torch import Tensor

from sbeb.arrays import Array
from sbeb_mixed.likelihood.families.measurement import Components
from sbeb_mixed.likelihood.families.normal import NormalFamily


@dataclass(frozen=True)
class MixtureFamily(NormalFamily):
    """Each component has three further outputs: its shift and log SD, in the units of the first
    two, and its logit. At 0, they lie evenly up to `reach` to either side.
    """

    components: int = 6
    reach: float = 1.2
    narrowing: float = 0.7  # of a component's log SD

    name = "mixture_of_normals"
    priority = 2000  # after the logistic mixture, which suits any column

    @property
    def outputs(self) -> int:
        return 2 + 3 * self.components

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        logits, means, log_sds = self._mixture(outputs)
        each = self._log_normal(means, log_sds, first[..., None, :], second[..., None, :])
        return _log_sum_exp(each + logits) - _log_sum_exp(logits)

    def _mixture(self, outputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The logits, means and log SDs, each (..., K, T)."""
        mean, log_sd = self._location_and_scale(outputs)
        shifts, widths, logits = outputs[..., 2:, :].chunk(3, dim=-2)
        places = torch.linspace(-self.reach, self.reach, self.components)[:, None]
        means = torch.addcmul(mean, log_sd.exp(), shifts + places)
        return logits, means, log_sd + (widths.clamp(-4, 4) - self.narrowing)

    def _components(self, outputs: Array) -> Components:
        logits, means, log_sds = self._mixture(torch.tensor(outputs.T))
        return Components(logits.softmax(0).numpy(), means.numpy(), log_sds.exp().numpy())


def _log_sum_exp(terms: Tensor) -> Tensor:
    """Over the components. The floor keeps out slow subnormal numbers."""
    top = terms.detach().amax(-2, keepdim=True)
    return top[..., 0, :] + (terms - top).clamp(min=-25).exp().sum(-2).log()
