"""The keywords of a method's `run`. Each has a default, and is a key of the config."""

import inspect
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from sbeb.errors import InputError
from sbeb.schema import read_as

SCALARS = (bool, int, float, str, type(None))


@dataclass(frozen=True)
class Keyword:
    default: Any
    kind: Any  # its annotation, or else the type of its default

    @classmethod
    def of(cls, parameter: inspect.Parameter) -> Self | None:
        """None if a config file could not spell its default, as with a function or an array."""
        default = parameter.default
        if isinstance(default, np.generic):
            default = default.item()
        if not _is_plain(default):
            return None
        if _can_be_checked(parameter.annotation):
            if default is None:
                return cls(default, parameter.annotation | None)
            return cls(default, parameter.annotation)
        if default is None:
            return cls(default, Any)
        if type(default) is int:  # few who write `scale=1` mean to forbid 0.5
            return cls(default, int | float)
        return cls(default, type(default))

    def read(self, value: Any) -> Any:
        """A config's value, in which numbers are still text, as the keyword's type."""
        try:
            return read_as(self.kind, value)
        except ValidationError as error:
            reason = error.errors()[-1]["msg"].replace("Input should", "should")
        except ValueError as error:
            reason = str(error)
        raise InputError(f"{reason}, not {repr(value)[:60]}.")

    def is_swept_by(self, value: Any) -> bool:
        """A list is a sweep, unless it is what the keyword holds."""
        if _depth(value) <= _depth(self.default):
            return False
        if self.kind in (Any, list, tuple):
            return True
        try:
            self.read(value)
        except InputError:
            return True
        return False


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    return type(value) in SCALARS


def _can_be_checked(annotation: Any) -> bool:
    if annotation is inspect.Parameter.empty or isinstance(annotation, str):
        return False
    try:
        TypeAdapter(annotation)
    except PydanticUserError:
        return False
    return True


def _depth(value: Any) -> int:
    if not isinstance(value, list | tuple):
        return 0
    return 1 + max(map(_depth, value), default=0)
