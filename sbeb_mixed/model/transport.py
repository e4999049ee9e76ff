"""Sends a simulator to another process, and its errors back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import cloudpickle

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.model.randomness import repeated_if_unseeded
from sbeb_mixed.model.call import Batch


def pickled(simulator: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(simulator))
    except Exception as error:
        raise InputError(
            "The simulator cannot be sent to workers: it holds something that cannot be "
            f"pickled, such as an open file or a lock ({error}). Make that inside the "
            "function, or leave out workers and timeout."
        ) from error


def run_pickled(sent: bytes, batch: Batch, seed: int, threads: int) -> tuple[Array, str]:
    try:
        run: Callable[..., tuple[Array, str]] = cloudpickle.loads(sent)
    except Exception as error:
        raise InputError(
            f"The simulator cannot be loaded by a worker ({type(error).__name__}: {error}). "
            "Workers must be able to import all that it uses."
        ) from error
    with sendable_errors():
        return repeated_if_unseeded(partial(run, batch, seed, threads))


@contextmanager
def sendable_errors() -> Iterator[None]:
    """An error that the caller's process could not rebuild would pass there for a crash."""
    try:
        yield
    except Exception as error:
        try:
            cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:
            plain = RuntimeError(f"The simulator raised {type(error).__name__}: {error}")
            plain.__notes__ = list(getattr(error, "__notes__", []))
            raise plain from error
        raise
