"""Matches pandas labels by name. Arrays, which have none, go by position."""

from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError, InputWarning, warn

MOST_DIGITS = 20


def is_pandas(values: Any) -> bool:
    return hasattr(values, "iloc")


def index_of(values: Any) -> Any:
    return values.index if is_pandas(values) else None


def column_names(table: Any) -> list[str] | None:
    if hasattr(table, "columns"):
        return [str(name) for name in table.columns]
    return [table.name] if isinstance(getattr(table, "name", None), str) else None


def is_unlabelled(labels: Sequence[Any]) -> bool:
    """Whether they are 0, 1, 2, ..., which pandas gives to what has no labels."""
    return all(str(label) == str(place) for place, label in enumerate(labels))


def by_index(values: Any, index: Any, name: str) -> Any:
    """`values` with a row for each label in `index`, in that order, if both have labels."""
    if isinstance(values, Mapping):
        if index is None:
            index = next((c.index for c in values.values() if is_pandas(c)), None)
        columns = {key: by_index(c, index, f"{name}[{key!r}]") for key, c in values.items()}
        return {key: c.reset_index(drop=True) if is_pandas(c) else c for key, c in columns.items()}
    if index is None or not is_pandas(values) or values.index.equals(index):
        return values
    own = values.index
    found = index.isin(own) if own.nlevels == index.nlevels else np.zeros(len(index), bool)
    if own.is_unique and found.all() and (len(own) == len(index) or not is_unlabelled(index)):
        return values.loc[index]
    if len(own) == len(index) and (is_unlabelled(own) or is_unlabelled(index)):
        warn(
            f"Of {name} and observed, one has labels and the other the index 0, 1, 2, ..., so "
            f"their rows are paired in the order given. Give both one index, or pass .to_numpy().",
            InputWarning,
        )
        return values
    if found.all():
        cause = f"has {len(own)} rows with {own.nunique()} labels for {len(index)} units"
    else:
        cause = f"has no row labelled {index.tolist()[found.argmin()]!r}"
    raise InputError(
        f"{name} is matched to observed by its index, but {cause}. Give both the same index, or "
        "pass .to_numpy() to pair their rows in the order given."
    )


def by_column(values: Any, columns: Sequence[str] | None, name: str, owner: str) -> Any:
    """A DataFrame with its columns in the order of `columns`, which are those of `owner`."""
    if columns is None or not (is_pandas(values) and values.ndim == 2):
        return values
    given = [str(column) for column in values.columns]
    if given == list(columns):
        return values
    if sorted(given) == sorted(columns) and len(set(given)) == len(given):
        return values.iloc[:, [given.index(column) for column in columns]]
    if is_unlabelled(given) or is_unlabelled(columns):
        return values
    raise InputError(
        f"{name} has columns {given}, but {owner} {list(columns)}. Give both the same names, or "
        "use an array to pair them in the order given."
    )


def places_of(wanted: list[Any], labels: list[Any]) -> Array:
    """Labels are compared as text too, since a file's may be numbers and a DataFrame's not."""
    known = {str(label): i for i, label in enumerate(labels)} | {u: i for i, u in enumerate(labels)}
    if not all(label in known or str(label) in known for label in wanted):
        known = _by_number(labels) | known
    places = []
    for label in wanted:
        forms = [form for form in (label, str(label), _number(label)) if form in known]
        if not forms:
            raise InputError(f"There is no unit {label!r}. The first few are {labels[:5]}.")
        places.append(known[forms[0]])
    return np.array(places, int)


def names_of_units(labels: list[Any]) -> list[str]:
    """The same for any spelling of a number, unless two labels are that number.

    >>> names_of_units([1.0, "002", "3.50", "a", "4.1", "4.10"])
    ['1', '2', '3.5', 'a', '4.1', '4.10']
    """
    names = list(map(str, labels))
    for number, place in _by_number(labels).items():
        if abs(number.adjusted()) < MOST_DIGITS:
            names[place] = f"{number.normalize():f}"
    return names


def _by_number(labels: list[Any]) -> dict[Any, int]:
    """So that 7 finds 007, unless another label is that number too."""
    numbers = [_number(label) for label in labels]
    counts = Counter(numbers)
    return {n: i for i, n in enumerate(numbers) if n is not None and counts[n] == 1}


def _number(label: Any) -> Decimal | None:
    try:
        number = Decimal(str(label))
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def as_label(level: Any) -> str:
    """A category's name. A gap makes pandas' whole numbers floats, which is undone here."""
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)
