"""What the simulator of a table gets: the input columns of a batch of units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError


@dataclass(frozen=True)
class Rows:
    """`rows["dose"]` is (B, T): each unit's rows in the table's order, then NaN.

    Under `sbeb.batched` it is (T,), one unit's rows with no padding.
    """

    columns: list[str]
    values: Array  # (B, T, columns)
    lengths: Array  # (B,) how many rows each unit has

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    def __len__(self) -> int:
        return len(self.values)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, key: Any) -> Any:
        """A column by its name, one unit by its place, or some of the units."""
        if isinstance(key, str):
            if key not in self.columns:
                raise InputError(
                    f"The simulator asked for rows[{key!r}], but inputs is {self.columns}. Add "
                    "the column to inputs, as numbers. A covariate reaches the simulator only if "
                    "it is an input too."
                )
            return self.values[..., self.columns.index(key)].copy()
        if self.values.ndim == 2:
            raise IndexError("One unit's rows are indexed by column, as in rows['time'][0].")
        if isinstance(key, int | np.integer):
            length = self.lengths[key]
            return replace(self, values=self.values[key, :length], lengths=length)
        return replace(self, values=self.values[key], lengths=self.lengths[key])
