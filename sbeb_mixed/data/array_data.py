"""The data of `sbeb.fit`, where every unit has the same shape."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.model.frames import as_pandas, flat, unit_rows
from sbeb.model.labels import by_column, by_index, column_names, index_of
from sbeb.model.missing_codes import warn_of_codes
from sbeb_mixed.data.interface import Data


@dataclass(frozen=True)
class ArrayData(Data):
    observed: Array  # (n, ...)
    inputs: Array | None  # (n, ...)
    labels: list[Any]
    columns: list[str] | None
    input_columns: list[str] | None
    is_whole: bool = True

    @classmethod
    def of(cls, observed: Any, inputs: Any) -> Self:
        index = index_of(observed)
        observed = as_pandas(observed)
        inputs = as_pandas(by_index(inputs, index, "inputs"))
        x = unit_rows(observed, "observed", gaps=True)
        known = None if inputs is None else unit_rows(inputs, "inputs")
        if known is not None and len(known) != len(x):
            raise InputError(
                f"inputs has {len(known)} rows and observed has {len(x)}. Give each one row per "
                "unit."
            )
        labels = list(range(len(x))) if index is None else index.tolist()
        warn_of_codes("observed", x.ravel(), lambda cell: f"Unit {labels[cell // x[0].size]}")
        return cls(x, known, labels, column_names(observed), column_names(inputs))

    def new_units(self, observed: Any, inputs: Any, covariates: Any) -> tuple[Self, Any]:
        if inputs is None and self.inputs is not None:
            raise InputError("This fit was made with inputs, so new units need inputs too.")
        if inputs is not None and self.inputs is None:
            raise InputError("This fit was made without inputs, so new units take none.")
        # A wrong shape is refused before any labels are matched.
        _shaped(unit_rows(observed, "observed", gaps=True), self.observed, "observed")
        owner = "the fit was made with"
        new_observed = by_column(as_pandas(observed), self.columns, "observed", owner)
        new_inputs = by_column(as_pandas(inputs), self.input_columns, "inputs", owner)
        are_labelled = index_of(observed) is not None and index_of(inputs) is not None
        if inputs is not None and not are_labelled:
            new_inputs = unit_rows(new_inputs, "inputs")
        new = self.of(new_observed, new_inputs)
        x = _shaped(new.observed, self.observed, "observed")
        known = new.inputs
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
        data, _ = self.new_units(self.observed, inputs, None)
        return data, np.arange(len(self.labels))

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
