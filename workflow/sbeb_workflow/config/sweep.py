"""Expands lists of values into the points of a sweep."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import ValidationError

from sbeb.errors import InputError
from sbeb.schema import Schema


class Given(NamedTuple):
    """What a config gives a key."""

    path: str  # where, such as settings.rounds
    value: Any  # or a list of values, for a sweep


Values = Mapping[str, Given]
Axes = dict[str, list[Any]]
Kind = Literal["grid", "one_at_a_time"]


def axes(values: Values, *schemas: type[Schema]) -> Axes:
    """The swept keys: those given a list of values. The first schema that has a key types it."""
    swept = {}
    for key, (path, value) in values.items():
        schema = next(schema for schema in schemas if key in schema.config_keys())
        if is_sweep(schema, key, value):
            swept[key] = not_empty(path, value)
    return swept


def is_sweep(schema: type[Schema], key: str, value: Any) -> bool:
    """Where the key itself holds a list, it takes a list of lists to sweep it."""
    if not isinstance(value, list):
        return False
    kind = schema.config_keys()[key].annotation
    if not any((get_origin(k) or k) in (list, tuple) for k in (kind, *get_args(kind))):
        return True
    if not any(isinstance(item, list) or item is None for item in value):
        return False
    try:
        schema.read_field(key, value)
    except (ValidationError, ValueError):
        return True
    return False


def not_empty(path: str, values: list[Any]) -> list[Any]:
    if not values:
        raise InputError(f"{path}: a sweep needs at least one value.")
    return values


def size(swept: Axes, kind: Kind) -> int:
    if kind == "grid":
        return math.prod(map(len, swept.values()))
    return 1 + sum(len(values) - 1 for values in swept.values())


def first(swept: Axes) -> dict[str, Any]:
    return {key: values[0] for key, values in swept.items()}


def points(swept: Axes, kind: Kind) -> Iterator[dict[str, Any]]:
    """
    >>> list(points({"a": [1, 2], "b": [3, 4]}, "one_at_a_time"))
    [{'a': 1, 'b': 3}, {'a': 2, 'b': 3}, {'a': 1, 'b': 4}]
    """
    if kind == "grid":
        for combination in itertools.product(*swept.values()):
            yield dict(zip(swept, combination, strict=True))
        return
    yield first(swept)
    for key, values in swept.items():
        for value in values[1:]:
            yield first(swept) | {key: value}
