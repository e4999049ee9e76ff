"""The base of every group of settings: strict about names and types, with short errors."""

from collections.abc import Iterable, Mapping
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

from sbeb.errors import InputError, suggestion


class Schema(BaseModel):
    """Frozen settings. Text such as "1e-3" or "false" is read as the field's type."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        return _as_meant(value, cls.model_fields[str(info.field_name)].annotation)

    @classmethod
    def read_field(cls, key: str, value: Any) -> Any:
        """One valid value as its field's type, in plain JSON terms."""
        kind: Any = cls.model_fields[key].annotation
        adapter: TypeAdapter[Any] = TypeAdapter(kind, config={"coerce_numbers_to_str": True})
        return adapter.dump_python(adapter.validate_python(_as_meant(value, kind)), mode="json")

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
        if not fault["loc"]:
            return where + reason
        key = str(fault["loc"][0])
        if key not in cls.model_fields:
            return f"{where}{key}: unknown key.{suggestion(key, [*cls.model_fields, *others])}"
        if fault["type"] == "missing":
            return f"{where}{key}: is required."
        message = f"{where}{key}: {reason}, not {repr(fault['input'])[:60]}."
        kind = cls.model_fields[key].annotation
        if get_origin(kind) is Literal:
            near = get_close_matches(str(fault["input"]).lower(), get_args(kind), n=1)
            if near:
                message += f" Did you mean '{near[0]}'?"
        return message


def _as_meant(value: Any, kind: Any) -> Any:
    """Mend what pydantic would refuse ("1e3" for an integer) or take too kindly (true for 1)."""
    if get_origin(kind) in (Union, UnionType):
        kinds = [k for k in get_args(kind) if k is not NoneType]
        if isinstance(value, str) and value in ("null", "~") and NoneType in get_args(kind):
            return None
        return _as_meant(value, kinds[0]) if len(kinds) == 1 else value
    if get_origin(kind) is Annotated:
        return _as_meant(value, get_args(kind)[0])
    if get_origin(kind) is list and isinstance(value, list):
        return [_as_meant(item, get_args(kind)[0]) for item in value]
    if kind in (int, float) and isinstance(value, bool):
        raise ValueError("should be a number")
    if kind in (int, float) and isinstance(value, str):
        for parse in (int, float):
            with suppress(ValueError):
                return parse(value)
    return value
