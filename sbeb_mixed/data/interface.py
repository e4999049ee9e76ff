"""What the rest of the package may ask of the units' data, be they arrays or a long table."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.data.rows import Rows

Inputs = Array | Rows | None  # of a batch of units, as the simulator gets them


class Data(ABC):
    """`units` is always an array (B,) of places among the n units, which may repeat."""

    is_table: ClassVar[bool] = False
    labels: list[Any]
    observed: Array
    inputs: Array | None
    columns: list[str] | None  # the names of what is observed
    notes: tuple[str, ...] = ()  # what was decided in reading a file
    is_whole: bool = True  # False if a saved fit held only summaries, and `observed` is zeros

    @property
    def argument(self) -> str | None:
        """What the simulator gets after z, if anything."""
        if self.is_table:
            return "rows"
        return None if self.inputs is None else "inputs"

    @property
    def unit_shape(self) -> tuple[int, ...]:
        """Of an array that can hold any one unit's data."""
        return self.observed.shape[1:]

    def name_of(self, unit: int) -> str:
        """For a message."""
        label = self.labels[unit]
        return f"row {unit}" if label == unit else f"row {unit}, unit {label}"

    def parts(self, units: Array) -> list[Array]:
        """Places in `units`, in groups that the next two can each serve in one array."""
        return [np.arange(len(units))]

    def observed_of(self, units: Array) -> Array:
        """(B, ...), with NaN where nothing was observed."""
        return np.asarray(self.observed[units])

    def inputs_of(self, units: Array) -> Inputs:
        return None if self.inputs is None else self.inputs[units]

    def as_predictions(self, x: Array, units: Array) -> Array:
        """The simulator's output as (B, *unit_shape), with NaN past each unit's last row."""
        return x

    def require_padding_ignored(self, x: Array, units: Array, valid: Array) -> None:  # noqa: B027
        """Refuse simulations x if it is padding that makes some of them not `valid` (B,)."""

    @abstractmethod
    def new_units(self, observed: Any, inputs: Any, covariates: Any) -> tuple[Self, Any]:
        """The data and covariates of other units, from the user's arguments."""

    @abstractmethod
    def under(self, inputs: Any) -> tuple[Self, Array]:
        """Some or all of these units with other inputs, and their places here."""

    @abstractmethod
    def subset(self, units: Array) -> Self: ...

    @abstractmethod
    def described_inputs(self) -> tuple[Array, list[str]]:
        """(n, m) numbers that stand for each unit's inputs, and what to call each."""
