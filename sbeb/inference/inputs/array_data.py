"""The data of `sbeb.fit`, where every unit has the same shape. See `Data` for its methods."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.inference.inputs.call import Inputs
from sbeb.inference.inputs.frames import flat, unit_rows
from sbeb.inference.inputs.labels import by_column, by_index, column_names, index_of


@dataclass(frozen=True)
class ArrayData:
    observed: Array  # (n, ...)
    inputs: Array | None  # (n, ...)
    labels: list[Any]
    columns: list[str] | None
    input_columns: list[str] | None
    is_whole: bool = True
    notes: tuple[str, ...] = ()
    is_table: ClassVar[bool] = False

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

    @property
    def argument(self) -> str | None:
        return None if self.inputs is None else "inputs"

    @property
    def contents(self) -> dict[str, tuple[Array | None, ...]]:
        return {"the observed data": (self.observed, None), "the inputs": (self.inputs,)}

    def require_many_units(self) -> None:
        if len(self.labels) < 2:
            raise InputError(
                f"observed has shape {self.observed.shape}, which is one unit. A prior is learned "
                "from many: put the units along the first axis, or pass rounds=0."
            )

    def new_units(self, observed: Any, inputs: Any, covariates: Any) -> tuple[Self, Any]:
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
        data = replace(self, observed=x, inputs=known, labels=new.labels, is_whole=True)
        return data, by_index(covariates, index_of(observed), "covariates")

    def subset(self, units: Array) -> Self:
        inputs = None if self.inputs is None else self.inputs[units]
        labels = [self.labels[unit] for unit in units]
        return replace(self, observed=self.observed[units], inputs=inputs, labels=labels)

    def under(self, inputs: Any) -> tuple[Self, Array]:
        import pandas as pd

        if self.inputs is None:
            raise InputError("This fit was made without inputs, so its simulator takes none.")
        inputs = by_index(inputs, pd.Index(self.labels), "inputs")
        return self.new_units(self.observed, inputs, None)[0], np.arange(len(self.labels))

    def parts(self, units: Array) -> list[Array]:
        return [np.arange(len(units))]

    def observed_of(self, units: Array) -> Array:
        return np.asarray(self.observed[units])

    def inputs_of(self, units: Array) -> Inputs:
        return None if self.inputs is None else self.inputs[units]

    @property
    def unit_shape(self) -> tuple[int, ...]:
        return self.observed.shape[1:]

    def as_predictions(self, x: Array, units: Array) -> Array:
        return x

    def require_padding_ignored(self, x: Array, units: Array, valid: Array) -> None:
        """There is none."""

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
