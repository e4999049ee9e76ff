"""Keeps a fit reproducible without disturbing the caller's global state."""

import functools
import importlib
import inspect
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from sbeb.arrays import Rng
from sbeb.errors import internal_of

Result = TypeVar("Result")

_thread_pools = functools.cache(ThreadpoolController)  # it is slow to look for them


@contextmanager
def seeded_globals(rng: Rng, threads: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy, numba and torch; limit threads; then restore."""
    python_seed, numpy_seed, torch_seed = rng.integers(2**32, size=3).tolist()
    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(python_seed)
        np.random.seed(numpy_seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):  # a worker may have no need of it
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(torch_seed)
        if sys.modules.get("numba"):
            # With the same seeds, compiled code would repeat the draws of the other two.
            _seed_numba("rnd_get_py_state_ptr", python_seed ^ 1, undo)
            _seed_numba("rnd_get_np_state_ptr", numpy_seed ^ 1, undo)
        with limited_threads(threads):
            yield


def repeated_if_unseeded(run: Callable[[], Result]) -> Result:
    """`seeded_globals` reaches only the libraries that are loaded. So in a new process, a `run`
    that imports one itself is made again.
    """
    absent = [name for name in ("torch", "numba") if name not in sys.modules]
    result = run()
    return run() if any(name in sys.modules for name in absent) else result


def _seed_numba(pointer_function: str, seed: int, undo: ExitStack) -> None:
    """Compiled code has its own copies of Python's and NumPy's generators. The public way to seed
    them needs a compiled function, which is slow to make and cannot restore them.
    """
    numba = importlib.import_module("numba")  # it waits, if another thread is importing it

    def helper(name: str) -> Any:
        return internal_of("numba", numba, f"_helperlib.{name}")

    generator = helper(pointer_function)()
    state = helper("rnd_get_state")(generator)
    undo.callback(helper("rnd_set_state"), generator, state)
    helper("rnd_seed")(generator, seed)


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
