"""A table's encoder: the pooled features, and the local ones if it has them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array, named_within
from sbeb.inference.encoders.local import Emulators
from sbeb.inference.encoders.pooling import PLAIN_FEATURES, Pooling
from sbeb.inference.encoders.ridge import ridge

LOCAL_GAIN = 0.9  # `auto` takes `local` if it leaves under this share of some parameter's error


@dataclass(frozen=True)
class TableEncoder:
    columns: list[str]  # the observed ones
    pooling: Pooling
    local: Emulators | None = None
    simulations: int = 0  # of each unit, for `local`

    def __call__(self, x: Array, inputs: Array, units: Array) -> Array:
        pooled = self.pooling(x.reshape(*inputs.shape[:2], -1), inputs)
        return pooled if self.local is None else np.hstack([pooled, self.local(x, units)])

    @property
    def plain_names(self) -> list[str]:
        """Of the first features, which describe the observations alone."""
        return [f"{kind} of {column}" for kind in PLAIN_FEATURES for column in self.columns]

    def positions(self, group: str) -> list[int]:
        """Of the features in one of the groups that `Pooling` and `Emulators` name."""
        sizes = self.pooling.groups(len(self.columns)) | (self.local.groups if self.local else {})
        return np.flatnonzero(np.repeat(list(sizes), list(sizes.values())) == group).tolist()

    def local_helps(self, features: Array, design: Array, w: Array) -> bool:
        """Whether the local features improve a regression of standardised parameters w (B, d)."""
        pooled, local = np.split(features, self.positions("mode")[:1], axis=1)
        # A network would bend the pooled ones, and shrink a unit by its size, so they get to too.
        size = pooled[:, self.positions("size")]
        size = size / np.median(size)
        main = pooled[:, self.positions("projection")[: w.shape[1]]]
        first, second = np.triu_indices(w.shape[1])
        bent = main / (1 + size**2), main * size, main[:, first] * main[:, second]
        pooled = np.c_[pooled, design, *bent]

        def error(x: Array) -> Array:
            return ridge((x - x.mean(0)) / (x.std(0) + 1e-6), w, np.ones(len(w)))[1]

        return bool((error(np.c_[pooled, local]) < LOCAL_GAIN * error(pooled)).any())

    def arrays(self) -> dict[str, Array]:
        parts = {"pooling": asdict(self.pooling), "local": asdict(self.local) if self.local else {}}
        return {f"{group}.{name}": a for group, part in parts.items() for name, a in part.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], columns: list[str], simulations: int) -> Self:
        pooling, local = (named_within(arrays, group) for group in ("pooling.", "local."))
        return cls(columns, Pooling(**pooling), Emulators(**local) if local else None, simulations)
