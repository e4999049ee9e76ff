"""Compilation on first use."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """`numba.njit` with a disk cache where it can have one. It imports numba only when called."""

    can_cache = True

    @functools.cache
    def kernel(cache: bool) -> Callable[..., Any]:
        import numba

        return cast(Function, numba.njit(cache=cache, error_model="numpy")(function))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal can_cache
        if can_cache:
            try:
                return kernel(True)(*arguments)
            except (RuntimeError, OSError):  # numba found no folder to write to, or it is full
                can_cache = False
        return kernel(False)(*arguments)

    return cast(Function, call)
