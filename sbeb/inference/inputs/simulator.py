"""Runs the simulator, in this process or on joblib's workers, and reports its first failure."""

import math
import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, SimulationWarning, warn
from sbeb.inference.inputs.batching import Batched
from sbeb.inference.inputs.call import Batch, Call, joined
from sbeb.inference.inputs.randomness import seeded_globals
from sbeb.inference.settings import Settings

BATCHES_AT_ONCE = 256


@dataclass
class Simulator:
    """Each piece of work has its own seed, so it does not matter which worker takes it."""

    call: Call
    settings: Settings
    first_failure: str = ""
    runs: int = 0

    def __call__(self, batch: Batch, rng: Rng) -> Array:
        """(B, *shape), with NaN for a run that failed."""
        if self.settings.workers is None and not isinstance(self.call.function, Batched):
            return self._reported(self.call(batch, rng))
        # An even number, since the test of the noise needs its twins in one call.
        size = 2 * math.ceil((self.settings.simulations or 1) / self.settings.pieces / 2)
        pieces = [batch[start : start + size] for start in range(0, len(batch.z), size)]
        seeds = rng.integers(2**63, size=len(pieces)).tolist()
        return self._reported(joined(self._spread(list(zip(pieces, seeds, strict=True)))))

    def each(self, seeded: Iterable[tuple[Batch, int]]) -> Iterator[Array]:
        """The data of each batch from its seed, with only some in memory at once."""
        pending = iter(seeded)
        while some := list(islice(pending, BATCHES_AT_ONCE if self.settings.workers else 1)):
            yield from map(self._reported, self._spread(some))

    def report(self, failure: str) -> None:
        if failure and not self.first_failure:
            self.first_failure = failure
            warn(
                f"A simulation raised, and was dropped as on_error='drop' asks. Later ones are "
                f"only counted. {failure}",
                SimulationWarning,
            )

    def _reported(self, result: tuple[Array, str]) -> Array:
        self.runs += len(result[0])
        self.report(result[1])
        return result[0]

    def _spread(self, seeded: list[tuple[Batch, int]]) -> list[tuple[Array, str]]:
        workers, threads = self.settings.workers, self.settings.threads
        if workers is None:
            return [_seeded(self.call, batch, seed, threads) for batch, seed in seeded]
        import joblib

        tasks = (joblib.delayed(_seeded)(self.call, *pair, threads) for pair in seeded)
        try:
            # One at a time, or a generator of the user's own would hide that it is being copied.
            return list(joblib.Parallel(workers, batch_size=1, max_nbytes=None)(tasks))
        except pickle.PicklingError as error:
            raise InputError(
                "The simulator cannot be sent to workers: it holds something that cannot be "
                "pickled, such as an open file or a lock. Make that inside the function, or leave "
                "out workers."
            ) from error


def _seeded(call: Call, batch: Batch, seed: int, threads: int) -> tuple[Array, str]:
    rng = np.random.default_rng(seed)
    with seeded_globals(rng, threads):
        return call(batch, rng)
