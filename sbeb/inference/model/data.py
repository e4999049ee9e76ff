"""The units' data and inputs, and the kind of it where every unit has the same shape."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.inference.model.call import Inputs
from sbeb.inference.model.frames import flat, unit_rows
from sbeb.inference.model.labels import by_column, by_index, column_names, index_of


class Data(Protocol):
    """`units` is always an array (B,) of places among the n units, which may repeat."""

    @property
    def labels(self) -> list[Any]: ...

    @property
    def columns(self) -> list[str] | None:
        """The names of what is observed."""

    def subset(self, units: Array) -> Self: ...

    def parts(self, units: Array) -> list[Array]:
        """Places in `units`, in groups that the next two can each serve in one array."""

    def observed_of(self, units: Array) -> Array:
        """(B, ...), with NaN where nothing was observed."""

    def inputs_of(self, units: Array) -> Inputs: ...

    def described_inputs(self) -> tuple[Array, list[str]]:
        """(n, m) numbers that stand for each unit's inputs, and what to call each."""


@dataclass(frozen=True)
class ArrayData:
    observed: Array  # (n, ...)
    inputs: Array | None  # (n, ...)
    labels: list[Any]
    columns: list[str] | None
    input_columns: list[str] | None
    is_whole: bool = True  # False if a saved fit had only summaries, and `observed` is zeros

    @classmethod
    def of(cls, observed: Any, inputs: Any) -> Self:
        x, index = unit_rows(observed, "observed", gaps=True), index_of(observed)
        known = None if inputs is None else unit_rows(by_index(inputs, index, "inputs"), "inputs")
        if known is not None and len(known) != len(x):
            raise InputError(
                f"inputs has {len(known)} rows and observed has {len(x)}. Give each one row per "
                "unit."
            )
        labels = list(range(len(x))) if index is None else index.tolist()
        return cls(x, known, labels, column_names(observed), column_names(inputs))

    def other(self, observed: Any, inputs: Any) -> "ArrayData":
        """New units, checked to be of this kind."""
        if (inputs is None) != (self.inputs is None):
            raise InputError(
                "This fit was made with inputs, so new units need inputs too."
                if inputs is None
                else "This fit was made without inputs, so new units take none."
            )
        owner = "the fit was made with"
        _shaped(unit_rows(observed, "observed", gaps=True), self.observed, "observed")
        new = self.of(
            by_column(observed, self.columns, "observed", owner),
            by_column(inputs, self.input_columns, "inputs", owner),
        )
        x, known = _shaped(new.observed, self.observed, "observed"), new.inputs
        if known is not None and self.inputs is not None:
            known = _shaped(known, self.inputs, "inputs")
        return ArrayData(x, known, new.labels, self.columns, self.input_columns)

    def subset(self, units: Array) -> Self:
        inputs = None if self.inputs is None else self.inputs[units]
        labels = [self.labels[unit] for unit in units]
        return replace(self, observed=self.observed[units], inputs=inputs, labels=labels)

    def under(self, inputs: Any) -> "ArrayData":
        """These units with other inputs."""
        import pandas as pd

        if self.inputs is None:
            raise InputError("This fit was made without inputs, so its simulator takes none.")
        inputs = by_index(inputs, pd.Index(self.labels), "inputs")
        return self.other(self.observed, inputs)

    def parts(self, units: Array) -> list[Array]:
        return [np.arange(len(units))]

    def observed_of(self, units: Array) -> Array:
        return np.asarray(self.observed[units])

    def inputs_of(self, units: Array) -> Inputs:
        return None if self.inputs is None else self.inputs[units]

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.observed).any())

    def described_inputs(self) -> tuple[Array, list[str]]:
        if self.inputs is None:
            return np.zeros((len(self.labels), 0)), []
        if self.input_columns is not None:
            return flat(self.inputs), [f"the input '{name}'" for name in self.input_columns]
        places = np.ndindex(self.inputs.shape[1:] or (1,))
        return flat(self.inputs), [f"column {', '.join(map(str, p))} of inputs" for p in places]


def _shaped(rows: Array, fitted: Array, name: str) -> Array:
    shape = fitted.shape[1:]
    if rows.shape[1:] != shape and {rows.shape[1:], shape} != {(), (1,)}:
        raise InputError(
            f"{name} has shape {rows.shape}, but new units need shape "
            f"({', '.join(['m', *map(str, shape)])}): one row each, even for a single unit."
        )
    return rows.reshape(len(rows), *shape)
