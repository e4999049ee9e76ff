"""What the simulator of a table gets: the input columns of a batch of units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb_mixed.data.layout import MOST_LEVELS
from sbeb_mixed.data.texts import Texts
from sbeb_mixed.data.truths import Truth, Truths


@dataclass(frozen=True)
class Rows:
    """`rows["dose"]` is (B, T): each unit's rows in the table's order, then NaN. A column of text
    is padded with "".

    Under `sbeb.batched` it is (T,), one unit's rows with no padding.
    """

    columns: list[str]
    values: Array  # (B, T, columns), with text as places among its levels
    lengths: Array  # (B,) how many rows each unit has
    known_levels: dict[str, list[Any]] = field(default_factory=dict)
    truths: Sequence[str] = ()  # the columns that were written as yes and no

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
            if self.is_text(key):
                return Texts.of(key, self.levels(key), self.codes(key))
            values = self._stored(key).copy()
            return values.view(Truths) if key in self.truths else values
        if self.values.ndim == 2:
            raise IndexError("One unit's rows are indexed by column, as in rows['time'][0].")
        if isinstance(key, int | np.integer):
            length = self.lengths[key]
            return replace(self, values=self.values[key, :length], lengths=length)
        return replace(self, values=self.values[key], lengths=self.lengths[key])

    def levels(self, name: str) -> list[Any]:
        """The column's values in the fitted table: in a categorical's own order, or else sorted."""
        self._require_input(name)
        if name not in self.known_levels:
            raise InputError(
                f"The input '{name}' has no levels: it is empty, or has over {MOST_LEVELS} values."
            )
        levels = self.known_levels[name]
        return list(map(Truth, levels) if name in self.truths else levels)

    def codes(self, name: str) -> Array:
        """Each row's place among `levels(name)`, from 0. Padding and empty cells are -1."""
        stored = self._stored(name)
        levels = self.levels(name)
        gaps = np.isnan(stored)
        if self.is_text(name):
            return np.where(gaps, -1, stored).astype(int)
        order = np.argsort(levels)
        places = order[np.searchsorted(levels, stored, sorter=order).clip(0, len(levels) - 1)]
        is_new = ~gaps & (np.array(levels)[places] != stored)
        if is_new.any():
            value = stored[is_new][0]
            raise InputError(f"The input '{name}' is {value:g}, a level that the fit never saw.")
        return np.where(gaps, -1, places)

    def is_text(self, name: str) -> bool:
        return name in self.known_levels and isinstance(self.known_levels[name][0], str)

    def _stored(self, name: str) -> Array:
        self._require_input(name)
        return self.values[..., self.columns.index(name)]

    def _require_input(self, name: str) -> None:
        if name not in self.columns:
            raise InputError(
                f"The simulator asked for rows[{name!r}], but inputs is {self.columns}. Add the "
                "column to inputs. A covariate reaches the simulator only if it is an input too."
            )
