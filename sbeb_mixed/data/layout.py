"""Which columns of a table are what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError

MOST_COLUMNS = 100
MOST_LEVELS = 1000


@dataclass(frozen=True)
class Layout:
    unit: str
    observed: list[str]
    inputs: list[str]
    covariates: list[str]
    is_listed: bool  # whether `observed` was a list, so that data have a last axis for it
    code_page: str | None = None
    # The values that the inputs take in the fitted table, where they are text or few. An input of
    # text is stored as places among them. None until a table is read.
    levels: dict[str, list[Any]] | None = None
    covariate_texts: dict[str, list[str]] = field(default_factory=dict)  # their levels
    truths: list[str] = field(default_factory=list)  # the columns that were written as yes and no
    not_flags: list[str] = field(default_factory=list)  # such as "amt", if it marked no rows

    @property
    def is_fitted(self) -> bool:
        """Whether it has its columns' types, with which any later table is read."""
        return self.levels is not None

    @property
    def texts(self) -> dict[str, list[str]]:
        """The levels of the inputs that are text."""
        return {k: own for k, own in (self.levels or {}).items() if isinstance(own[0], str)}

    def with_levels(self, inputs: Array, given: Mapping[str, list[Any]]) -> Self:
        """Those `given`, and the others' from the fitted inputs (rows, m); unless it has them."""
        if self.is_fitted:
            return self
        values = (np.unique(column[~np.isnan(column)]) for column in inputs.T)
        few = {
            name: own.tolist()
            for name, own in zip(self.inputs, values, strict=True)
            if 0 < len(own) <= MOST_LEVELS
        }
        return replace(self, levels=few | dict(given))


def layout_of(
    unit: Any, observed: Any, inputs: Any, covariates: Any, code_page: str | None = None
) -> Layout:
    measured = _names(observed, "observed")
    given = _names(inputs, "inputs")
    known = _names(covariates, "covariates")
    units = _names(unit, "unit")
    if len(units) != 1 or not measured:
        raise InputError("unit must name one column of the table, and observed one or more.")
    named = [*units, *measured, *known]
    for name in [*units, *measured]:
        is_observed_input = name in measured and name in given
        if named.count(name) > 1 or is_observed_input:
            raise InputError(
                f"The column '{name}' is named twice among unit, observed, inputs and covariates. "
                "Only an input may be a covariate too."
            )
    if len(measured) + len(given) > MOST_COLUMNS:
        raise InputError(f"observed and inputs name over {MOST_COLUMNS} columns, the limit.")
    return Layout(units[0], measured, given, known, not _is_name(observed), code_page)


def _is_name(value: Any) -> bool:
    return isinstance(value, str | int)


def _names(value: Any, role: str) -> list[str]:
    if value is None:
        return []
    names = [value] if _is_name(value) else value
    is_list = isinstance(names, Sequence) or type(names).__name__ == "Index"
    if not is_list or not all(map(_is_name, names)):
        raise InputError(
            f"{role} must be names of the table's columns, not {type(value).__name__}."
        )
    return list(dict.fromkeys(map(str, names)))
