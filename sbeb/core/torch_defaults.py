"""torch's global settings: the user's code runs under the user's, and ours under our own.

A worker with a NumPy simulator need not wait for torch, so it is imported only on use.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class TorchDefaults:
    """Of new tensors. Those given here are the ones that torch starts with."""

    dtype: str = "float32"
    device: str = "cpu"

    @classmethod
    def current(cls) -> Self:
        import torch

        example = torch.empty(0)
        return cls(str(example.dtype).removeprefix("torch."), str(example.device))

    @contextmanager
    def applied(self) -> Iterator[None]:
        import torch

        with ExitStack() as undo:
            undo.callback(torch.set_default_dtype, torch.get_default_dtype())
            torch.set_default_dtype(getattr(torch, self.dtype))
            if self.current().device != self.device:  # under a device, every call is slower
                undo.enter_context(torch.device(self.device))
            yield


@contextmanager
def own_torch_defaults() -> Iterator[None]:
    """The networks are float32, on the CPU and trainable, whatever the caller has set."""
    import torch

    with (
        TorchDefaults().applied(),
        torch.autocast("cpu", enabled=False),
        torch.inference_mode(False),
        torch.enable_grad(),
        # A gradient at an impossible value is NaN by design, and is then set to 0.
        torch.autograd.set_detect_anomaly(False),
    ):
        yield
