"""Covariates: from the user's columns to a checked, standardised design matrix."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.numbers import TRUTHS
from sbeb.errors import InputError, InputWarning, warn
from sbeb.model.frames import as_pandas, to_numpy
from sbeb.model.labels import as_label
from sbeb.model.parameter_names import as_list, positions

# Of a standardised column, what the earlier ones may leave unexplained before it is collinear.
COLLINEAR = 1e-5
MOST_NUMBERED_LEVELS = 10
NUMBER = re.compile(r"\s*[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?\s*")
RESERVED_TERMS = ("mean", "sd")


@dataclass(frozen=True)
class Covariates:
    """A column of numbers is one term. Any other has a term for each level but its first."""

    levels: dict[str, list[str] | None]  # by column; None for numbers
    centre: Array  # (q,) each term's mean over the fitted units
    scale: Array  # (q,) and its SD

    @classmethod
    def of(cls, values: Any, units: int) -> tuple[Self, Array]:
        """With the fitted units' design matrix."""
        columns = {} if values is None else _columns(as_pandas(values), units)
        levels = {name: _levels(name, column) for name, column in columns.items()}
        found = cls(levels, np.zeros(0), np.ones(0))
        if not columns:
            return found, np.zeros((units, 0))
        for name, column in columns.items():
            if column.nunique() < 2:
                raise InputError(
                    f"The covariate '{name}' is {column.iloc[0]} for every unit, so its effect "
                    "cannot be told from the mean. Leave it out."
                )
        found._require_fewer_terms_than(units)
        terms = found._terms_of(columns)
        centre = terms.mean(0)
        scale = terms.std(0)
        return replace(found, centre=centre, scale=scale), (terms - centre) / scale

    @property
    def terms(self) -> list[str]:
        return [term for column in self.levels for term in self.terms_in(column)]

    def terms_in(self, column: str) -> list[str]:
        levels = self.levels[column]
        return [column] if levels is None else [f"{column}[{level}]" for level in levels[1:]]

    def design(self, values: Any, units: int | None) -> Array:
        """(units, q), for the fitted units or for new ones: any number, if `units` is None."""
        if values is None and self.levels:
            raise InputError(
                f"This fit was made with the covariates {list(self.levels)}, so new units need "
                "covariates too."
            )
        if values is not None and not self.levels:
            raise InputError("This fit was made without covariates, so new units take none.")
        if values is None:
            return np.zeros((units or 0, 0))
        columns = _columns(as_pandas(values), units, list(self.levels))
        return np.asarray((self._terms_of(columns) - self.centre) / self.scale)

    def column(self, name: str, design: Array) -> Array:
        """(n,): a covariate's values in `design` (n, q); of categories, places among its levels."""
        own = np.isin(self.terms, self.terms_in(name))
        values = (design * self.scale + self.centre)[:, own]
        if self.levels[name] is None:
            return np.array([float(f"{v:.10g}") for v in values[:, 0].round(10)])
        return np.asarray(values.round() @ np.arange(1, own.sum() + 1))

    def acting(self, effects: Any, names: list[str], shared: Array, design: Array) -> Array:
        """(q, d) booleans: which term acts on which parameter. Collinear terms are refused."""
        mask = self._mask(effects, names, shared)
        if self.terms:
            for chosen in np.unique(mask.T, axis=0):
                self._require_independent(design, chosen)
        return mask

    def _mask(self, effects: Any, names: list[str], shared: Array) -> Array:
        terms = self.terms
        if effects is None:
            if terms and shared.all():
                raise InputError("All parameters are shared, so covariates have none to act on.")
            return np.tile(~shared, (len(terms), 1))
        if not isinstance(effects, Mapping):
            raise InputError(
                "effects must map a parameter to its covariates, as in "
                f"{{'{names[0]}': ['age']}}, not {effects!r}."
            )
        mask = np.zeros((len(terms), len(names)), bool)
        pairs = [(j, own) for key, own in effects.items() for j in positions(key, names, "effects")]
        for j, columns in pairs:
            for column in map(self._without_yes, map(str, as_list(columns))):
                if shared[j]:
                    raise InputError(
                        f"effects: '{names[j]}' is shared, so '{column}' cannot act on it. "
                        "Take it out of one of the two."
                    )
                if column not in self.levels and column not in terms:
                    known = f"They are {list(self.levels)}." if terms else "Pass covariates=."
                    raise InputError(f"effects: '{column}' is not one of the covariates. {known}")
                own = self.terms_in(column) if column in self.levels else [column]
                mask[np.isin(terms, own), j] = True
        for column in self.levels:
            if not mask[np.isin(terms, self.terms_in(column))].any():
                warn(f"The covariate '{column}' does nothing, as effects omits it.", InputWarning)
        return mask

    def _without_yes(self, term: str) -> str:
        """`smoker[yes]` is the term `smoker`, where yes is read as 1."""
        name, _, level = term.removesuffix("]").rpartition("[")
        is_number = name in self.levels and self.levels[name] is None
        return name if is_number and TRUTHS.get(level.casefold()) else term

    def _require_independent(self, design: Array, chosen: Array) -> None:
        names = np.array(self.terms, dtype=object)[chosen]
        _, upper = np.linalg.qr(design[:, chosen] / np.sqrt(len(design)))
        is_collinear = np.abs(np.diag(upper)) < COLLINEAR
        if is_collinear.any():
            j = is_collinear.argmax()
            involved = names[:j][np.abs(np.linalg.solve(upper[:j, :j], upper[:j, j])) > 1e-4]
            raise InputError(
                f"The covariate '{names[j]}' is collinear with {', '.join(map(repr, involved))}, "
                "so their effects cannot be told apart. Leave one out."
            )

    def _require_fewer_terms_than(self, units: int) -> None:
        terms = self.terms
        if len(terms) + 2 > units:
            widest = max(self.levels, key=lambda column: len(self.terms_in(column)))
            count = len(self.terms_in(widest))
            hint = f" '{widest}' alone gives {count}: is it an identifier?" if count > 5 else ""
            raise InputError(
                f"The covariates give {len(terms)} terms, but {units} units can serve at most "
                f"{max(units - 2, 0)}, besides a mean and an SD.{hint} Give fewer."
            )
        for term in terms:
            if term in RESERVED_TERMS or term.startswith("corr:") or terms.count(term) > 1:
                raise InputError(f"Rename the covariate '{term}': the table has such a term.")

    def _terms_of(self, columns: Mapping[str, Any]) -> Array:
        parts = []
        for name, levels in self.levels.items():
            if levels is None:
                numbers = _truths_as_numbers(columns[name])
                parts.append(to_numpy(numbers, f"The covariate '{name}'")[:, None])
                continue
            labels = columns[name].astype(object).map(as_label).to_numpy()
            is_new = ~np.isin(labels, levels)
            if is_new.any():
                row = is_new.argmax()
                raise InputError(
                    f"The covariate '{name}' is '{labels[row]}' in row {row}, a level that the "
                    f"fit has not seen. Its levels are {levels}."
                )
            parts.append(labels[:, None] == np.array(levels[1:], dtype=object))
        return np.hstack(parts).astype(float)


def _truths_as_numbers(column: Any) -> Any:
    """A table's covariate of yes and no is fitted as 1 and 0, and may be given in either way."""
    if column.dtype.kind != "O":
        return column
    return column.astype(object).map(lambda cell: TRUTHS.get(str(cell).casefold(), cell))


def _columns(values: Any, units: int | None, expected: list[str] | None = None) -> dict[str, Any]:
    """A pandas Series by name, with no gaps. Unnamed columns are c0, c1, ... or `expected`."""
    import pandas as pd

    named = isinstance(values, pd.DataFrame | Mapping) or getattr(values, "name", None) is not None
    if isinstance(values, Mapping):
        values = {name: _column(column) for name, column in values.items()}
    try:
        table = pd.DataFrame(
            to_numpy(values, "covariates") if hasattr(values, "detach") else values
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"covariates must be (n,) or (n, c), a row per unit ({error}).") from None
    if len(table) != (units or len(table)) or not table.size:
        raise InputError(
            f"covariates has shape {table.shape} and observed has {units} rows. Give each one "
            "row per unit."
        )
    names = [str(name) if named else f"c{name}" for name in table.columns]
    if expected is not None and not named and len(names) == len(expected):
        names = expected
    for name in expected or names:
        if names.count(name) > 1:
            raise InputError(f"covariates has more than one column named '{name}'. Rename one.")
        if name not in names:
            raise InputError(f"covariates needs one column named '{name}', and has {names}.")
    columns = {name: table.iloc[:, names.index(name)].infer_objects() for name in expected or names}
    for name, column in columns.items():
        _require_usable(name, column)
    return columns


def _require_usable(name: str, column: Any) -> None:
    gaps = (column.isna() | column.astype(object).isin([np.inf, -np.inf, ""])).to_numpy()
    if gaps.any():
        raise InputError(
            f"The covariate '{name}' is missing or infinite for {gaps.sum()} of {len(gaps)} "
            f"units (first: row {gaps.argmax()}). Fill the gaps, or drop those units."
        )
    if column.dtype.kind in "cmM":
        raise InputError(f"The covariate '{name}' is {column.dtype}: give it as real numbers.")


def _column(values: Any) -> Any:
    """A dict's entry may be a tensor, or one unit's single value."""
    if hasattr(values, "detach"):
        values = to_numpy(values, "covariates")
    return [values] if np.isscalar(values) else values


def _levels(name: str, column: Any) -> list[str] | None:
    """A categorical column's own order, or else the alphabet's."""
    if column.dtype.name == "category":
        return [as_label(level) for level in column.cat.remove_unused_categories().cat.categories]
    if column.dtype.kind in "biuf":
        return None
    levels = sorted(set(map(as_label, column)))
    words = [level for level in levels if not NUMBER.fullmatch(level)]
    is_mostly_numbers = 2 * column.map(as_label).isin(words).sum() < len(column)
    if is_mostly_numbers and (words or len(levels) > MOST_NUMBERED_LEVELS):
        exception = f" (not {words[0]!r})" if words else ""
        raise InputError(
            f"The covariate '{name}' is text, but most of its {len(levels)} values are numbers"
            f"{exception}. Convert it with pandas.to_numeric or, if they are labels, with "
            "astype('category')."
        )
    spelled: dict[str, str] = {}
    for level in levels:
        other = spelled.setdefault(level.strip().casefold(), level)
        if other != level:
            warn(
                f"The covariate '{name}' has both {other!r} and {level!r}, which are taken for two "
                "levels. If they are one, spell it one way.",
                InputWarning,
            )
    return levels
