"""Expands lists of values into the points of a grid."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

from sbeb.errors import InputError
from sbeb.schema import Schema

# key -> (path in the config, value or list of values)
Values = Mapping[str, tuple[str, Any]]
RESULT_COLUMNS = {
    *("study", "method", "R", "seed", "metric", "value", "mean", "se", "n", "simulated", "path"),
    *("round", "loss", "score", "dropped", "unit", "parameter", "sd", "prior", "median"),
    *("change", "ratio", "without", "claim", "statement", "rule", "figures", "held", "verdict"),
    *("dataset", "term", "estimate", "lower_90", "upper_90"),
    *("as_paper", "problem"),
}


def axes(values: Values, *schemas: type[Schema]) -> dict[str, list[Any]]:
    """The swept keys: those given a list where their type holds a single value."""
    fields = {key: field for schema in schemas for key, field in schema.model_fields.items()}
    swept = {}
    for key, (path, value) in values.items():
        if isinstance(value, list) and not _holds_a_list(fields[key].annotation):
            if not value:
                raise InputError(f"{path}: a sweep needs at least one value.")
            if key in RESULT_COLUMNS:
                raise InputError(f"{path}: the results have such a column. Rename it to sweep it.")
            swept[key] = value
    return swept


def size(swept: Mapping[str, list[Any]]) -> int:
    return math.prod(map(len, swept.values()))


def points(swept: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for combination in itertools.product(*swept.values()):
        yield dict(zip(swept, combination, strict=True))


def _holds_a_list(kind: Any) -> bool:
    return any((get_origin(k) or k) in (list, tuple) for k in (kind, *get_args(kind)))
