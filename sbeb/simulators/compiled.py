"""Compilation on first use."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """`numba.njit` with a disk cache, without the cost of importing numba until it is called."""

    @functools.cache
    def kernel() -> Callable[..., Any]:
        import numba

        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return kernel()(*arguments)

    return cast(Function, call)
