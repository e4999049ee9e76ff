"""Runs the simulator in a process of its own, which may hang or die without ending the fit."""

import multiprocessing
import re
import threading
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError, SimulatorError
from sbeb.inference.model.batching import Batched
from sbeb.inference.model.call import DROP_HINT, Batch, Call, joined
from sbeb.inference.model.transport import sendable_errors

WARM_UP_SECONDS = 10.0  # beyond `timeout`, for a process's first run, which may compile code
IDLE_SECONDS = 60


class _Task(NamedTuple):
    batch: Batch
    seed: int
    threads: int


class _ThreadState(threading.local):
    """In the caller, the process that runs its simulator. In that process, the simulator."""

    def __init__(self) -> None:
        self.key: str | None = None  # of the simulator that was run last
        self.process: Any = None
        self.is_loaded = False  # whether the process has that simulator
        self.finished_task: _Task | None = None  # one that it is known to get through
        self.call: Call | None = None


_state = _ThreadState()


class _LostError(Exception):
    """A call did not come back. The message says how."""


class _CrashError(_LostError):
    """Its process ended."""


@dataclass(frozen=True)
class Isolated:
    call: Call
    timeout: float | None
    key: str  # tells this simulator from others that the process has been sent

    def seeded(self, batch: Batch, seed: int, threads: int) -> tuple[Array, str]:
        """As `Call.seeded`. A batch that is lost is run again a run at a time, to find which."""
        count = len(batch.z)
        lost = None
        if count == 1 or self.timeout is None or not isinstance(self.call.function, Batched):
            try:
                return self._run(_Task(batch, seed, threads))
            except _LostError as error:
                lost = error
        if count == 1:
            return self._dropped(batch, f"The simulator {lost} at {self.call.at(batch.z[0])}.")
        seeds = np.random.default_rng(seed).integers(2**63, size=count).tolist()
        x, failure = joined(
            [self.seeded(batch[b : b + 1], s, threads) for b, s in enumerate(seeds)]
        )
        if isinstance(lost, _CrashError) and not failure and not self.call.drops_errors:
            raise SimulatorError(
                f"The simulator {lost} in a batch {self.call.span(batch.z)}, but not when they "
                f"were run again. {DROP_HINT}"
            )
        return x, failure

    def _dropped(self, batch: Batch, failure: str) -> tuple[Array, str]:
        if not self.call.drops_errors:
            raise SimulatorError(f"{failure} {DROP_HINT}")
        return np.full((1, *batch.shape), np.nan), failure

    def _run(self, task: _Task) -> tuple[Array, str]:
        if _state.key != self.key:
            _state.key = self.key
            _state.finished_task = None
            _state.is_loaded = False
        allowance = 0.0
        if not _state.is_loaded:
            _start(self.call)
            if _state.finished_task is None:
                allowance = WARM_UP_SECONDS
            else:  # it warms the process up, so that this task gets no more than `timeout`
                self._wait(_state.finished_task, WARM_UP_SECONDS)
        result = self._wait(task, allowance)
        if _state.finished_task is None or len(task.batch.z) == 1:
            _state.finished_task = task
        return result

    def _wait(self, task: _Task, allowance: float) -> tuple[Array, str]:
        future = _state.process.submit(_run_loaded, task)
        try:
            raised = future.exception(None if self.timeout is None else self.timeout + allowance)
        except BaseException as error:
            _stop()
            if isinstance(error, TimeoutError):
                raise _LostError(f"ran past timeout={self.timeout:g} seconds") from None
            raise
        if isinstance(raised, BrokenExecutor):
            _stop()
            raise _CrashError(f"ended its process{_exit_code_in(raised)}") from raised
        return future.result()  # type: ignore[no-any-return]


def _exit_code_in(error: BrokenExecutor) -> str:
    """For a message. loky gives it only as text, as in {EXIT(3)} or {SIGSEGV(-11)}."""
    code = re.search(r"\{(.+?)\}", str(error))
    return f" with {code[1]}" if code else ""


def _start(call: Call) -> None:
    from joblib.externals.loky import ProcessPoolExecutor

    if multiprocessing.current_process().daemon:
        raise InputError(
            "To survive a simulator that hangs or crashes, a worker must start a process, and "
            "these may not. For Dask's, set distributed.worker.daemon to False in its config."
        )
    _stop()
    _state.process = ProcessPoolExecutor(
        1, timeout=IDLE_SECONDS, initializer=_load, initargs=(call,)
    )
    try:
        _state.process.submit(int).result()  # any task, to wait until it has loaded
    except BrokenExecutor as error:
        _stop()
        raise InputError(
            "The simulator cannot be loaded in the process that runs it under timeout or workers."
        ) from error
    _state.is_loaded = True


def _stop() -> None:
    if _state.process is not None:
        _state.process.shutdown(kill_workers=True)
    _state.process = None
    _state.is_loaded = False


def _load(call: Call) -> None:
    _state.call = call


def _run_loaded(task: _Task) -> tuple[Array, str]:
    assert _state.call is not None
    with sendable_errors():
        return _state.call.seeded(task.batch, task.seed, task.threads)
