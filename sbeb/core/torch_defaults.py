"""Shields the network from the caller's settings of torch."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def own_torch_defaults() -> Iterator[None]:
    """The network is float32 and trainable, whatever the caller has made torch's default."""
    dtype = torch.get_default_dtype()
    try:
        torch.set_default_dtype(torch.float32)
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_default_dtype(dtype)
