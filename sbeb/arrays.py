"""Array types shared by the package."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Rng: TypeAlias = np.random.Generator


def named_within(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    """Those whose names start with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}


def exp_in_place(values: Array) -> None:
    """For large arrays of float64, where NumPy's exp has no vector code but for AVX-512."""
    import torch  # slow to import

    torch.from_numpy(values).mul_(1 / np.log(2)).exp2_()
