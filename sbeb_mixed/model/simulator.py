"""Runs the simulator, in this process or on joblib's workers, and reports its first failure."""

import math
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Self

from sbeb.arrays import Array, Rng
from sbeb.core.torch_defaults import TorchDefaults
from sbeb.errors import SimulationWarning, warn
from sbeb.model.bounds import Bounds
from sbeb.model.frames import ArrayType
from sbeb_mixed.data.interface import Data
from sbeb_mixed.model.batching import Batched
from sbeb_mixed.model.call import Batch, Call, joined
from sbeb_mixed.model.isolation import Isolated
from sbeb_mixed.model.signature import taking_z
from sbeb_mixed.model.transport import pickled, run_pickled
from sbeb_mixed.settings import ResolvedSettings

BATCHES_AT_ONCE = 256


@dataclass
class Simulator:
    """Each piece of work has its own seed, so it does not matter which worker takes it."""

    call: Call
    settings: ResolvedSettings
    first_failure: str = ""
    runs: int = 0
    _isolated: Isolated | None = None  # under `timeout`, or once a worker has died

    @classmethod
    def of(
        cls,
        function: Any,
        names: list[str],
        bounds: Bounds,
        array_type: ArrayType,
        data: Data,
        settings: ResolvedSettings,
    ) -> Self:
        """From the user's `function`, of parameters with these `names`."""
        of_z = taking_z(function, names, data.argument)
        drops_errors = settings.on_error == "drop"
        defaults = TorchDefaults.current()
        call = Call(of_z, bounds, array_type, data.columns, drops_errors, names, defaults)
        return cls(call, settings)

    def __call__(self, batch: Batch, rng: Rng) -> Array:
        """(B, *shape), with NaN for a run that failed."""
        is_here = self.settings.workers is None and self.settings.timeout is None
        if is_here and not isinstance(self.call.function, Batched):
            return self._reported(self.call(batch, rng))
        # An even number, since the test of the noise needs its twins in one call.
        size = 2 * math.ceil(self.settings.simulations / self.settings.pieces / 2)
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
                f"A simulation failed, and was dropped as on_error='drop' asks. Later ones are "
                f"only counted. {failure}",
                SimulationWarning,
            )

    def _reported(self, result: tuple[Array, str]) -> Array:
        x, failure = result
        self.runs += len(x)
        self.report(failure)
        return x

    def _spread(self, seeded: list[tuple[Batch, int]]) -> list[tuple[Array, str]]:
        settings = self.settings
        if self._isolated is None and settings.timeout is not None:
            self._isolate()
        run = (self._isolated or self.call).seeded
        if settings.workers is None:
            return [run(batch, seed, settings.threads) for batch, seed in seeded]
        import joblib

        backend, _ = joblib.parallel.get_active_backend()
        is_threaded = getattr(backend, "uses_threads", False)
        if not (is_threaded or settings.workers == 1):
            # Once for all pieces: it is slow for a simulator from a notebook or a study file.
            run = partial(run_pickled, pickled(run))
        tasks = (joblib.delayed(run)(*pair, settings.threads) for pair in seeded)
        try:
            # One at a time, or a generator of the user's own would hide that it is being copied.
            return list(joblib.Parallel(settings.workers, batch_size=1, max_nbytes=None)(tasks))
        except Exception as error:
            has_died = isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
            if not has_died or self._isolated is not None:
                raise
        self._isolate()
        return self._spread(seeded)

    def _isolate(self) -> None:
        pickled(self.call)  # for its error
        self._isolated = Isolated(self.call, self.settings.timeout, uuid.uuid4().hex)
