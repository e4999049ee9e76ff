"""Keeps a fit reproducible without disturbing the caller's global state."""

import functools
import inspect
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

from sbeb.arrays import Rng

_thread_pools = functools.cache(ThreadpoolController)  # it is slow to look for them


@contextmanager
def seeded_globals(rng: Rng, threads: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch; limit their threads; then restore."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch_state, torch_threads = torch.get_rng_state(), torch.get_num_threads()
    seeds = rng.integers(2**32, size=3).tolist()
    try:
        random.seed(seeds[0])
        np.random.seed(seeds[1])  # noqa: NPY002
        torch.default_generator.manual_seed(seeds[2])
        torch.set_num_threads(threads)
        with _thread_pools().limit(limits=threads, user_api="blas"):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        torch.set_rng_state(torch_state)
        torch.set_num_threads(torch_threads)


def rng_keyword(function: Callable[..., Any], rng: Rng) -> dict[str, Rng]:
    """{"rng": rng} if `function` has a parameter of that name."""
    try:
        return {"rng": rng} if "rng" in inspect.signature(function).parameters else {}
    except (TypeError, ValueError):  # compiled functions may have no signature
        return {}
