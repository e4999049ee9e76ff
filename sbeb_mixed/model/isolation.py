"""Finds the runs of a simulator that hang or die, so that they need not end the fit."""

import threading
from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import SimulatorError
from sbeb_mixed.model.batching import Batched
from sbeb_mixed.model.call import DROP_HINT, Batch, Call, joined
from sbeb_mixed.model.process import Assignment, CrashError, LostError, Process


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.key: str | None = None  # of the simulator that was run last
        self.process: Process | None = None  # which has that simulator
        self.finished_task: Assignment | None = None  # one that it is known to get through


_state = _ThreadState()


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
                return self._run(Assignment(batch, seed, threads))
            except LostError as error:
                lost = error
        if count == 1:
            return self._dropped(batch, f"The simulator {lost} at {self.call.at(batch.z[0])}.")
        seeds = np.random.default_rng(seed).integers(2**63, size=count).tolist()
        x, failure = joined(
            [self.seeded(batch[b : b + 1], s, threads) for b, s in enumerate(seeds)]
        )
        if isinstance(lost, CrashError) and not failure and not self.call.drops_errors:
            raise SimulatorError(
                f"The simulator {lost} in a batch {self.call.span(batch.z)}, but not when they "
                f"were run again. {DROP_HINT}"
            )
        return x, failure

    def _dropped(self, batch: Batch, failure: str) -> tuple[Array, str]:
        if not self.call.drops_errors:
            raise SimulatorError(f"{failure} {DROP_HINT}")
        return np.full((1, *batch.shape), np.nan), failure

    def _run(self, task: Assignment) -> tuple[Array, str]:
        if _state.key != self.key:
            if _state.process is not None:
                _state.process.stop()
            _state.key = self.key
            _state.process = Process(self.call, self.timeout)
            _state.finished_task = None
        process = _state.process
        assert process is not None
        if not process.is_started and _state.finished_task is not None:
            # It warms the process up, so that this task gets no more than `timeout`.
            process.run(_state.finished_task)
        result = process.run(task)
        if _state.finished_task is None or len(task.batch.z) == 1:
            _state.finished_task = task
        return result
