"""How the user's simulator is called: with z, or with each parameter by its name."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sbeb.arrays import Rng
from sbeb.errors import InputError, nearest, suggestion
from sbeb.model.parameter_names import vectors_of
from sbeb.model.randomness import takes_rng
from sbeb_mixed.model.batching import Batched

DATA_ARGUMENTS = ("rows", "inputs")
VARIABLE = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


@dataclass(frozen=True)
class ByName:
    """A simulator that takes its parameters by name, as one that takes z."""

    function: Callable[..., Any]
    places: dict[str, int | list[int]]  # of each parameter in z; a vector's are a list
    data_argument: str | None
    wants_rng: bool
    # Its one parameter has the name of its first argument, which may then be meant as z, (1,).
    may_index: bool

    def __call__(self, z: Any, *inputs: Any, rng: Rng) -> Any:
        """Of z (B, d), a parameter is (B, 1) and a vector (B, k); of z (d,), a number and (k,)."""
        known = {}
        if self.data_argument:
            known[self.data_argument] = inputs[0]
        if self.wants_rng:
            known["rng"] = rng
        values = {
            name: z[..., [j]] if z.ndim == 2 and isinstance(j, int) else z[..., j]
            for name, j in self.places.items()
        }
        if z.ndim == 2 or not self.may_index:
            return self.function(**{k: _element(v) for k, v in values.items()}, **known)
        before = rng.bit_generator.state
        try:
            return self.function(**dict.fromkeys(values, z[0]), **known)
        except Exception as as_a_number:
            rng.bit_generator.state = before
            try:
                return self.function(**dict.fromkeys(values, z), **known)
            except Exception:
                raise as_a_number from None


def _element(value: Any) -> Any:
    """NumPy's arrays of no dimensions, as numbers."""
    return value[()] if value.ndim == 0 else value


def taking_z(simulator: Any, names: list[str], second: str | None) -> Callable[..., Any]:
    """The simulator as a function of z. `second` is what it gets after z, if anything."""
    if not callable(simulator):
        raise InputError(
            f"simulator must be a function, not {type(simulator).__name__}.", argument="simulator"
        )
    function = simulator.function if isinstance(simulator, Batched) else simulator
    try:
        outer = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions may have none
        return simulator  # type: ignore[no-any-return]
    passes_on = all(p.kind in VARIABLE for p in outer.parameters.values())  # as a decorator does
    arguments = (inspect.signature(function) if passes_on else outer).parameters
    required = [k for k, p in arguments.items() if p.default is p.empty and p.kind not in VARIABLE]
    places = vectors_of(names)
    data = next((k for k in DATA_ARGUMENTS if second and k in arguments and k not in places), None)
    unknown = [k for k in required if k not in (*places, data, "rng")]
    lacking = [k for k in places if k not in required or k == "rng"]
    by_place = any(p.kind is p.POSITIONAL_ONLY for p in arguments.values())
    fault = _fault_with_z(function, outer, second)
    # A simulator of z may have a further argument for the inputs, under any name.
    loses_inputs = second and not data and not fault and len(places) == 1
    if not (unknown or lacking or by_place or loses_inputs):
        may_index = list(places.values()) == [0] and required[0] in places
        named = ByName(function, places, data, takes_rng(function), may_index)
        return Batched(named) if isinstance(simulator, Batched) else named
    if _is_meant_by_name(required, list(places), bool(fault), second) and (unknown or lacking):
        message = _fault_by_name(list(arguments), unknown, lacking, list(places), second)
        raise InputError(message, argument="simulator")
    if fault:
        message = f"{fault} Or give it an argument for each of {', '.join(places)}."
        raise InputError(message, argument="simulator")
    return simulator  # type: ignore[no-any-return]


def _fault_with_z(
    function: Callable[..., Any], signature: inspect.Signature, second: str | None
) -> str:
    names = ["z", second] if second else ["z"]
    keywords = {"rng": None} if takes_rng(function) else {}
    try:
        signature.bind(*names, **keywords)
    except TypeError as error:
        return (
            f"The simulator takes ({', '.join(signature.parameters)}), but is called as simulator("
            f"{', '.join(names)}), with rng=rng if it has a parameter of that name: {error}."
        )
    return ""


def _is_meant_by_name(
    required: list[str], parameters: list[str], refuses_z: bool, second: str | None
) -> bool:
    if refuses_z:
        return any(name in required for name in parameters)
    if second is None or len(required) < 2 or required[0] not in (*parameters, *DATA_ARGUMENTS):
        return False
    return required[1] not in DATA_ARGUMENTS and nearest(required[1], parameters) is not None


def _fault_by_name(
    arguments: list[str],
    unknown: list[str],
    lacking: list[str],
    parameters: list[str],
    second: str | None,
) -> str:
    if unknown:
        name = unknown[0]
        known = [*parameters, second, "rng"] if second else [*parameters, "rng"]
        hint = suggestion(name, lacking) if nearest(name, lacking) else ""
        message = (
            f"The simulator's argument '{name}' is neither a parameter nor known.{hint} It can be "
            f"given {', '.join(known)}. Add '{name}' to the prior, or give it a default."
        )
        if second == "rows":
            message += f" A column of the table is rows['{name}']."
        return message
    cause = "gives a default to" if lacking[0] in arguments else "has no argument for"
    return (
        f"The simulator {cause} the prior's parameter '{lacking[0]}'. To take them by name, it "
        f"needs an argument without a default for each of {', '.join(parameters)}."
    )
