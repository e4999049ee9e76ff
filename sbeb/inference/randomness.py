"""Keeps a fit reproducible without disturbing the caller's global state."""

import functools
import inspect
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from sbeb.arrays import Rng

_thread_pools = functools.cache(ThreadpoolController)  # it is slow to look for them


@contextmanager
def seeded_globals(rng: Rng, threads: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy, numba and torch; limit threads; then restore."""
    seeds = rng.integers(2**32, size=3).tolist()
    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seeds[0])
        np.random.seed(seeds[1])  # noqa: NPY002
        if torch := sys.modules.get("torch"):  # a worker may have no need of it
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seeds[2])
        # Compiled code has its own copies of both. The public way to seed them would compile too.
        if compiled := sys.modules.get("numba._helperlib"):
            for j, get in enumerate([compiled.rnd_get_py_state_ptr, compiled.rnd_get_np_state_ptr]):
                undo.callback(compiled.rnd_set_state, get(), compiled.rnd_get_state(get()))
                compiled.rnd_seed(get(), seeds[j] ^ 1)
        with limited_threads(threads):
            yield


@contextmanager
def limited_threads(threads: int) -> Iterator[None]:
    """Results depend on their number in the last digits."""
    with ExitStack() as undo:
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(threads)
        with _thread_pools().limit(limits=threads, user_api="blas"):
            yield


def takes_rng(function: Callable[..., Any]) -> bool:
    try:
        return "rng" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled functions may have no signature
        return False


def rng_keyword(function: Callable[..., Any], rng: Rng) -> dict[str, Rng]:
    """{"rng": rng} if `function` has a parameter of that name."""
    return {"rng": rng} if takes_rng(function) else {}
