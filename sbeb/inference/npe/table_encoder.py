"""The features of a table's unit for the posterior network."""

from dataclasses import asdict, dataclass

import numpy as np

from sbeb.arrays import Array
from sbeb.inference.npe.pooling import PLAIN_FEATURES, Pooling


@dataclass(frozen=True)
class TableEncoder:
    columns: list[str]  # the observed ones
    pooling: Pooling
    kind = "pooled"

    def __call__(self, x: Array, inputs: Array, units: Array) -> Array:
        return self.pooling(x.reshape(*inputs.shape[:2], -1), inputs)

    def for_outliers(self, scaled: Array) -> Array:
        """Those of the scaled features (n, k) by which a unit may be an outlier.

        They describe the observations, so that an unusual dosing schedule makes none. Nor does a
        narrow range, which is all that a unit of one row can have.
        """
        mean, spread, least, greatest = np.split(
            scaled[:, : len(PLAIN_FEATURES) * len(self.columns)], 4, axis=1
        )
        return np.hstack([mean, spread.clip(0), least.clip(max=0), greatest.clip(0)])

    def arrays(self) -> dict[str, Array]:
        return {f"pooling.{name}": array for name, array in asdict(self.pooling).items()}
