"""The base of every group of settings: strict about names and types, with short errors."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from sbeb.errors import InputError, suggestion

# What YAML, or Python, reads these words as.
WORDS = {
    **dict.fromkeys(["true", "yes", "on"], True),
    **dict.fromkeys(["false", "no", "off"], False),
    ".inf": math.inf,
    "-.inf": -math.inf,
}
# Python would read these as numbers, but they are names: 007, or 2024_01.
LIKE_A_CODE = re.compile(r"0\d+|(?!-?\d{1,3}(_\d{3})+$).*_.*")


class Quoted(str):
    """Text that was in quotes. It stays text wherever that is allowed."""


def verbatim(value: Any) -> Any:
    """With each text in it `Quoted`, for values that have their types already."""
    if isinstance(value, dict):
        return {key: verbatim(item) for key, item in value.items()}
    if isinstance(value, list):
        return [verbatim(item) for item in value]
    return Quoted(value) if isinstance(value, str) else value


class Schema(BaseModel):
    """Frozen settings. Text such as "1e-3" or "false" is read as the field's type."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        defer_build=True,
        serialize_by_alias=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        return _as_meant(value, cls.model_fields[str(info.field_name)].annotation)

    @classmethod
    def config_keys(cls) -> dict[str, FieldInfo]:
        """Its fields, by the names that a config gives them."""
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    @classmethod
    def read_field(cls, key: str, value: Any) -> Any:
        """One valid value as its field's type, in plain JSON terms."""
        return to_jsonable_python(read_as(cls.config_keys()[key].annotation, value))

    @classmethod
    def checked(
        cls, values: Mapping[str, Any], where: str = "", others: Iterable[str] = ()
    ) -> Self:
        """An error names the key, after the prefix `where`. It may suggest one of `others` too."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise InputError(cls._explain(error, where, others)) from None

    @classmethod
    def _explain(cls, error: ValidationError, where: str, others: Iterable[str]) -> str:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        reason = reason.partition(", unable to parse")[0]
        if not fault["loc"]:
            return where + reason
        key = str(fault["loc"][0])
        if key not in cls.config_keys():
            return f"{where}{key}: unknown key.{suggestion(key, [*cls.config_keys(), *others])}"
        inner = cls.config_keys()[key].annotation
        if isinstance(inner, type) and issubclass(inner, Schema) and len(fault["loc"]) > 1:
            where, key = f"{where}{key}.", str(fault["loc"][1])
            if key not in inner.config_keys():
                return f"{where}{key}: unknown key.{suggestion(key, inner.config_keys())}"
            return f"{where}{key}: {reason}, not {repr(fault['input'])[:60]}."
        if fault["type"] == "missing":
            return f"{where}{key}: is required."
        message = f"{where}{key}: {reason}, not {repr(fault['input'])[:60]}."
        kind = cls.config_keys()[key].annotation
        if NoneType in get_args(kind):
            message += " It may also be null."
        if get_origin(kind) is Literal:
            near = get_close_matches(str(fault["input"]).lower(), get_args(kind), n=1)
            if near:
                message += f" Did you mean '{near[0]}'?"
        return message


def read_as(kind: Any, value: Any) -> Any:
    """A config's value, in which numbers are still text, as this type. Raises ValueError.

    >>> read_as(list[int], ["1e3", "010"]), read_as(Any, ["1e3", "0.5", "false", "mean", "007"])
    ([1000, 10], [1000, 0.5, False, 'mean', '007'])
    """
    adapter: TypeAdapter[Any] = TypeAdapter(kind, config={"coerce_numbers_to_str": True})
    return adapter.validate_python(_as_meant(value, kind))


def _as_meant(value: Any, kind: Any) -> Any:
    """Mend what pydantic would refuse ("1e3" for an integer), take too kindly (true for 1), or
    leave as text (where the type allows anything).
    """
    origin = get_origin(kind) or kind
    parts = get_args(kind)
    if origin is Annotated:
        return _as_meant(value, parts[0])
    if origin in (Union, UnionType):
        kinds = [part for part in parts if part is not NoneType]
        if _is_unquoted(value) and value in ("null", "~") and NoneType in parts:
            return None
        if len(kinds) == 1 or set(kinds) == {int, float}:
            return _as_meant(value, kinds[0])
        meant = _as_meant(value, Any)
        is_allowed = type(meant) in kinds or (type(meant) is int and float in kinds)
        return value if str in kinds and isinstance(value, str) and not is_allowed else meant
    if origin in (Any, list, tuple, Sequence) and isinstance(value, list):
        is_uniform = len(parts) == 1 or ... in parts
        kinds = list(parts) if len(parts) == len(value) and not is_uniform else []
        kinds = kinds or [parts[0] if is_uniform else Any] * len(value)
        return [_as_meant(item, own) for item, own in zip(value, kinds, strict=True)]
    if origin in (Any, dict, Mapping) and isinstance(value, dict):
        return {key: _as_meant(item, parts[1] if parts else Any) for key, item in value.items()}
    if kind in (int, float):
        number = _spelt(value) if isinstance(value, str) else value
        if isinstance(number, bool):
            raise ValueError("should be a number")
        return number
    is_open = kind is Any or (origin is Literal and value not in parts)
    if is_open and _is_unquoted(value) and not LIKE_A_CODE.fullmatch(value):
        return None if value == "None" and kind is Any else _spelt(value)
    return str(value) if is_open and isinstance(value, Quoted) else value


def _is_unquoted(value: Any) -> bool:
    return isinstance(value, str) and not isinstance(value, Quoted)


def _spelt(text: str) -> Any:
    """The number or truth value that it spells, if any."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        number = float(text)
        return int(number) if number.is_integer() and "." not in text else number
    return WORDS.get(text.lower(), text)
