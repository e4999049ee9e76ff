"""A user's own torch module as the encoder. It is trained together with the network."""

import math

import torch
from torch import Tensor, nn

from sbeb.errors import InputError


class Embedding(nn.Module):
    """The user's module on the data columns, in the data's shape; other columns pass through."""

    def __init__(self, module: nn.Module, shape: tuple[int, ...]) -> None:
        super().__init__()
        if not isinstance(module, nn.Module):
            raise InputError(f"embedding must be a torch.nn.Module, not {type(module).__name__}.")
        self.module = module.cpu().float().eval()
        self.shape = shape
        try:
            self.module(torch.zeros(2, *shape)).reshape(2, -1)
        except (RuntimeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(
                f"embedding must map a batch of shape (B, {', '.join(map(str, shape))}) "
                f"to a tensor (B, e), but: {error}"
            ) from error

    def forward(self, features: Tensor) -> Tensor:
        columns = math.prod(self.shape)
        embedded = self.module(features[:, :columns].reshape(-1, *self.shape))
        return torch.cat([embedded.flatten(1), features[:, columns:]], dim=1)
