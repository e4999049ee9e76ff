"""Runs the simulator in a process of its own, which may hang or die without ending the fit."""

import multiprocessing
import re
import threading
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import FitError, InputError
from sbeb.inference.model.batching import Batched
from sbeb.inference.model.call import DROP_HINT, Batch, Call, joined
from sbeb.inference.model.transport import sendable_errors

WARM_UP_SECONDS = 10.0  # beyond `timeout`, for a process's first run, which may compile code
IDLE_SECONDS = 60

_held = threading.local()  # in the caller, its process; in that process, the simulator


class _LostError(Exception):
    """A call did not come back. The message says how."""


@dataclass(frozen=True)
class Isolated:
    call: Call
    timeout: float | None
    key: str  # tells this simulator from others that the process has been sent

    def seeded(self, batch: Batch, seed: int, threads: int) -> tuple[Array, str]:
        """As `Call.seeded`. A batch that is lost is run again a run at a time, to find which."""
        count, lost = len(batch.z), None
        if count == 1 or self.timeout is None or not isinstance(self.call.function, Batched):
            try:
                return self._run(batch, seed, threads)
            except _LostError as error:
                lost = error
        if count == 1:
            return self._dropped(batch, f"The simulator {lost} at {self.call.at(batch.z[0])}.")
        seeds = np.random.default_rng(seed).integers(2**63, size=count).tolist()
        x, failure = joined(
            [self.seeded(batch[b : b + 1], s, threads) for b, s in enumerate(seeds)]
        )
        if lost and lost.__cause__ and not failure and not self.call.drops_errors:
            raise FitError(
                f"The simulator {lost} in a batch from {self.call.at(batch.z.min(0))} to "
                f"{self.call.at(batch.z.max(0))}, but not when they were run again. {DROP_HINT}"
            )
        return x, failure

    def _dropped(self, batch: Batch, failure: str) -> tuple[Array, str]:
        if not self.call.drops_errors:
            raise FitError(f"{failure} {DROP_HINT}")
        return np.full((1, *batch.shape), np.nan), failure

    def _run(self, *task: Any) -> tuple[Array, str]:
        if getattr(_held, "key", None) != self.key:
            _held.key, _held.proven, _held.is_loaded = self.key, None, False
        allowance = 0.0
        if not _held.is_loaded:
            _start(self.call)
            allowance = WARM_UP_SECONDS
            if _held.proven is not None:  # a run that is known to end takes the allowance
                self._wait(_held.proven, allowance)
                allowance = 0
        result, (batch, seed, threads) = self._wait(task, allowance), task
        if _held.proven is None or len(batch.z) == 1:
            _held.proven = batch, seed, threads
        return result

    def _wait(self, task: tuple[Any, ...], allowance: float) -> tuple[Array, str]:
        future = _held.process.submit(_run_loaded, *task)
        try:
            future.exception(None if self.timeout is None else self.timeout + allowance)
        except BaseException as error:
            _stop()
            if isinstance(error, TimeoutError):
                raise _LostError(f"ran past timeout={self.timeout:g} seconds") from None
            raise
        if isinstance(death := future.exception(), BrokenExecutor):
            _stop()
            code = re.search(r"\{(.+?)\}", str(death))
            raise _LostError("ended its process" + (f" with {code[1]}" if code else "")) from death
        return future.result()  # type: ignore[no-any-return]


def _start(call: Call) -> None:
    from joblib.externals.loky import ProcessPoolExecutor

    if multiprocessing.current_process().daemon:
        raise InputError(
            "To survive a simulator that hangs or crashes, a worker must start a process, and "
            "these may not. For Dask's, set distributed.worker.daemon to False in its config."
        )
    _stop()
    _held.process = ProcessPoolExecutor(
        1, timeout=IDLE_SECONDS, initializer=_load, initargs=(call,)
    )
    try:
        _held.process.submit(int).result()
    except BrokenExecutor as error:
        _stop()
        raise InputError(
            "The simulator cannot be loaded in the process that runs it under timeout or workers."
        ) from error
    _held.is_loaded = True


def _stop() -> None:
    if getattr(_held, "process", None) is not None:
        _held.process.shutdown(kill_workers=True)
    _held.process, _held.is_loaded = None, False


def _load(call: Call) -> None:
    _held.call = call


def _run_loaded(batch: Batch, seed: int, threads: int) -> tuple[Array, str]:
    call: Call = _held.call
    with sendable_errors():
        return call.seeded(batch, seed, threads)
