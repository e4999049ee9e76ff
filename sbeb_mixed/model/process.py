"""A process that runs one simulator, with a limit on each run's time.

loky replaces its process unasked: when that has been idle, or has grown by 300 MB. So the caller
cannot know when a run begins, or whether it is a process's first. The process says both.
"""

import multiprocessing
import os
import re
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.model.randomness import repeated_if_unseeded
from sbeb_mixed.model.call import Batch, Call
from sbeb_mixed.model.transport import sendable_errors

WARM_UP_SECONDS = 10.0  # beyond `timeout`, for a process's first run, which may compile code
IDLE_SECONDS = 60
# What the caller is told.
FIRST_RUN = "first run"
LATER_RUN = "later run"
ENDED = "ended"


class Assignment(NamedTuple):
    batch: Batch
    seed: int
    threads: int


class LostError(Exception):
    """A run did not come back. The message says how."""


class CrashError(LostError):
    """Its process ended."""


class _AbsentError(Exception):
    """The process ended before it began the run, so the simulator is not to blame."""


class Process:
    """The caller's side. It starts on first use, and again after a run is lost."""

    def __init__(self, call: Call, timeout: float | None) -> None:
        self.call = call
        self.timeout = timeout
        self._executor: Any = None
        self._owner: int | None = None

    @property
    def is_started(self) -> bool:
        """A fork of the caller inherits the executor, but not the threads that serve it."""
        return self._owner == os.getpid()

    def run(self, task: Assignment) -> tuple[Array, str]:
        if self.is_started:
            with suppress(_AbsentError):  # ended while idle, as by a notebook's interrupt
                return self._attempt(task)
        self._start()
        try:
            return self._attempt(task)
        except _AbsentError as error:
            raise InputError(
                "The simulator cannot be loaded in the process that runs it under timeout or "
                "workers."
            ) from error.__cause__

    def stop(self) -> None:
        if self.is_started:
            self._executor.shutdown(kill_workers=True)
        self._executor = None
        self._owner = None

    def _start(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        if multiprocessing.current_process().daemon:
            raise InputError(
                "To survive a simulator that hangs or crashes, a worker must start a process, and "
                "these may not. For Dask's, set distributed.worker.daemon to False in its config. "
                "In place of multiprocessing.Pool, use concurrent.futures.ProcessPoolExecutor."
            )
        self._news, self._teller = multiprocessing.Pipe(duplex=False)
        runner = _Runner(self.call, self._teller)
        self._executor = ProcessPoolExecutor(
            1, timeout=IDLE_SECONDS, initializer=_load, initargs=(runner,)
        )
        self._owner = os.getpid()

    def _attempt(self, task: Assignment) -> tuple[Array, str]:
        try:
            future: Future[tuple[Array, str]] = self._executor.submit(_run_loaded, task)
            future.add_done_callback(partial(_tell_of_end, self._teller))
            has_begun = self._wait()
        except BaseException as error:
            self.stop()
            if isinstance(error, BrokenExecutor):
                raise _AbsentError from error
            raise
        raised = future.exception()
        if not isinstance(raised, BrokenExecutor):
            return future.result()
        self.stop()
        if not has_begun:
            raise _AbsentError from raised
        raise CrashError(f"ended its process{_exit_code_in(raised)}") from raised

    def _wait(self) -> bool:
        """For the task's end. Returns whether its run had begun."""
        has_begun = False
        limit = None
        while self._news.poll(limit):
            news = self._news.recv()
            if news == ENDED:
                return has_begun
            has_begun = True
            if self.timeout is not None:
                limit = self.timeout + (WARM_UP_SECONDS if news == FIRST_RUN else 0)
        raise LostError(f"ran past timeout={self.timeout:g} seconds")


def _tell_of_end(teller: Any, _: object) -> None:
    teller.send(ENDED)


def _exit_code_in(error: BrokenExecutor) -> str:
    """For a message. loky gives it only as text, as in {EXIT(3)} or {SIGSEGV(-11)}."""
    code = re.search(r"\{(.+?)\}", str(error))
    return f" with {code[1]}" if code else ""


@dataclass
class _Runner:
    """The other side."""

    call: Call
    teller: Any  # a pipe's end
    has_run: bool = False

    def run(self, task: Assignment) -> tuple[Array, str]:
        self.teller.send(LATER_RUN if self.has_run else FIRST_RUN)
        self.has_run = True
        return self.call.seeded(*task)


_runner: _Runner | None = None


def _load(runner: _Runner) -> None:
    global _runner
    _runner = runner


def _run_loaded(task: Assignment) -> tuple[Array, str]:
    assert _runner is not None
    with sendable_errors():
        return repeated_if_unseeded(partial(_runner.run, task))
