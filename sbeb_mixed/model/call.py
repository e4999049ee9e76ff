"""One checked call of the user's simulator. It is what a worker is sent."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import dataclass, replace
from sys import modules
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.torch_defaults import TorchDefaults
from sbeb.errors import InputError, SimulatorError
from sbeb.model.bounds import Bounds
from sbeb.model.frames import ArrayType
from sbeb.model.randomness import rng_keyword, seeded_globals
from sbeb_mixed.data.interface import Inputs
from sbeb_mixed.data.rows import Rows
from sbeb_mixed.model.batching import Batched, has_failed, in_order
from sbeb_mixed.model.signature import ByName

BATCHING_HINT = (
    "The simulator must take a batch of B units' parameters, and return a row for each. "
    "If yours takes one unit at a time, pass sbeb.batched(simulator)."
)
DROP_HINT = "If some runs are bound to fail, pass on_error='drop' to drop and count them."
BOUNDS_HINT = (
    "The learned prior may leave the starting prior's support: pass bounds=(low, high) if some "
    "parameter values are not allowed."
)
PADDING_HINT = "Inputs are padded with NaN, which some samplers refuse: see numpy.nan_to_num."
# No value of z is to blame for these.
CODING_ERRORS = (NameError, AttributeError, ImportError, TypeError)
# A trial batch has this many more rows than z has columns, so that the two cannot be confused.
TRIAL_EXTRA_ROWS = 11


@dataclass(frozen=True)
class Batch:
    z: Array  # (B, d) natural parameters
    inputs: Inputs
    shape: tuple[int, ...]  # of one unit's data

    def __getitem__(self, rows: slice) -> "Batch":
        return Batch(self.z[rows], None if self.inputs is None else self.inputs[rows], self.shape)


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    bounds: Bounds
    array_type: ArrayType
    columns: list[str] | None  # of the observed data
    drops_errors: bool
    names: list[str]  # of the parameters
    torch_defaults: TorchDefaults  # the user's, which a worker does not inherit

    def seeded(self, batch: Batch, seed: int, threads: int) -> tuple[Array, str]:
        """The same wherever it is run."""
        rng = np.random.default_rng(seed)
        with seeded_globals(rng, threads):
            return self(batch, rng)

    def at(self, z: Array) -> str:
        return ", ".join(f"{name}={value:.6g}" for name, value in zip(self.names, z, strict=True))

    def span(self, z: Array) -> str:
        """Of a batch's parameters (B, d), for a message."""
        return f"from {self.at(z.min(0))} to {self.at(z.max(0))}"

    def __call__(self, batch: Batch, rng: Rng) -> tuple[Array, str]:
        """The data (B, *shape), NaN where a run failed; and the first traceback that was caught.

        To find the runs that raise, a batch that does is halved and run again.
        """
        count = len(batch.z)
        if self.drops_errors and count > 1 and isinstance(self.function, Batched):
            return joined([self(batch[b : b + 1], rng) for b in range(count)])
        arguments = self._arguments(batch)
        failed_runs: list[int] = []  # only a `Batched` simulator can say which run raised
        try:
            output = self._run(arguments, rng, on_failure=failed_runs.append)
            if self.drops_errors and has_failed(output) and count > 1:
                raise ArithmeticError(f"The simulator returned {output} for a whole batch.")
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            if not self.drops_errors:
                where = self._where(batch, failed_runs)
                if isinstance(error, SystemExit):
                    raise SimulatorError(
                        f"The simulator tried to end its process with exit({error.code!r}) "
                        f"{where}. {DROP_HINT}"
                    ) from error
                self._require_batched(error, batch, arguments, rng)
                self._add_advice(error, batch, where)
                raise
            failure = traceback.format_exc()
            if count == 1:
                return np.full((1, *batch.shape), np.nan), f"At {self.at(batch.z[0])}:\n{failure}"
        else:
            return self._checked(output, batch), ""
        half = count // 2
        x, first_failure = joined([self(batch[:half], rng), self(batch[half:], rng)])
        return x, first_failure or failure

    def _arguments(self, batch: Batch) -> list[Any]:
        # Copies, because a simulator may write to its arguments.
        z = self.bounds.for_user(batch.z.copy(), self.array_type)
        return [z] if batch.inputs is None else [z, self.array_type.of(copy(batch.inputs))]

    def _run(
        self, arguments: list[Any], rng: Rng, on_failure: Callable[[int], None] | None = None
    ) -> Any:
        function = self.function
        with self._torch_settings():
            if isinstance(function, Batched):
                return function.labelled(self.columns, *arguments, rng=rng, on_failure=on_failure)
            return function(*arguments, **rng_keyword(function, rng))

    @contextmanager
    def _torch_settings(self) -> Iterator[None]:
        with ExitStack() as undo:
            if "torch" in modules:
                undo.enter_context(modules["torch"].no_grad())
                if self.torch_defaults != TorchDefaults():
                    undo.enter_context(self.torch_defaults.applied())
            yield

    def _require_batched(
        self, error: Exception, batch: Batch, arguments: list[Any], rng: Rng
    ) -> None:
        if not isinstance(self.function, Batched) and self._takes_one_vector(arguments, rng):
            raise InputError(
                f"The simulator is not batched: it failed on {self._parameters(batch)} ({error}) "
                f"and ran on a single vector. {BATCHING_HINT}"
            ) from error

    def _add_advice(self, error: Exception, batch: Batch, where: str) -> None:
        """As notes, so that the user still gets an error of the simulator's own type."""
        inputs = batch.inputs
        given = "" if inputs is None else f" and inputs of shape {inputs.shape}"
        advice = [
            f"sbeb called the simulator on {self._parameters(batch)}{given}.",
            f"It failed {where}.",
        ]
        if isinstance(inputs, Rows):
            text = next(filter(inputs.is_text, inputs.columns), None)
            if text is not None:
                advice.append(f"rows[{text!r}] is text, and rows.codes({text!r}) numbers it.")
            if not isinstance(self.function, Batched):
                advice.append(PADDING_HINT)
        if not isinstance(error, CODING_ERRORS):
            advice += [BOUNDS_HINT, DROP_HINT]
        error.add_note(" ".join(advice))
        if self.array_type.tensor_dtype is not None:
            error.add_note("observed is a tensor, so the simulator was given tensors.")

    def _where(self, batch: Batch, failed_runs: list[int]) -> str:
        if failed_runs:
            return f"at {self.at(batch.z[failed_runs[0]])}"
        if len(batch.z) == 1:
            return f"at {self.at(batch.z[0])}"
        return f"in a batch {self.span(batch.z)}"

    def _parameters(self, batch: Batch) -> str:
        if isinstance(self.function, ByName):
            sizes = {k: np.size(j) for k, j in self.function.places.items()}
            vectors = [f"{k} of shape {len(batch.z), n}" for k, n in sizes.items() if n > 1]
            return ", ".join([f"parameters of shape ({len(batch.z)}, 1)", *vectors])
        return f"z of shape {batch.z.shape}"

    def _takes_one_vector(self, arguments: list[Any], rng: Rng) -> bool:
        """Whether the simulator fails on a batch of copies of a row that it can run alone."""
        z = arguments[0]
        inputs = arguments[-1]
        row = 0
        if isinstance(inputs, Rows):  # its padding could be what a batch fails on
            row = int(inputs.lengths.argmax())
            arguments = [z, replace(inputs, values=inputs.values[:, : inputs.lengths[row]])]

        def runs(rows: Any) -> bool:
            try:
                self._run([argument[rows] for argument in arguments], rng)
            except (Exception, SystemExit):
                return False
            return True

        copies = [row] * (z.shape[1] + TRIAL_EXTRA_ROWS)
        return runs(row) and not runs(copies)

    def _checked(self, output: Any, batch: Batch) -> Array:
        expected = (len(batch.z), *batch.shape)
        if has_failed(output):
            if self.drops_errors or isinstance(self.function, Batched) or len(batch.z) == 1:
                return np.full(expected, np.nan)
            raise InputError(
                f"The simulator's output is {output}, for a whole batch of {len(batch.z)}. Does it "
                f"lack a return? {DROP_HINT}"
            )
        x = in_order(output, self.columns).copy()  # the simulator may use its array again
        if x.shape == expected[:1] and np.isnan(x).all():
            return np.full(expected, np.nan)
        self._require_shape(x, batch)
        return x.reshape(expected)

    def _require_shape(self, x: Array, batch: Batch) -> None:
        """Axes of length 1 may be left out or added."""
        expected = (len(batch.z), *batch.shape)
        fits = [size for size in x.shape if size != 1] == [size for size in expected if size != 1]
        if isinstance(batch.inputs, Rows) and not fits:
            raise InputError(
                f"Given {self._parameters(batch)} and rows of shape {batch.inputs.shape}, the "
                f"simulator returned shape {x.shape}, not {expected}: a value for each row"
                f"{'' if len(expected) == 2 else ' and observed column'}, in {self.columns}. If it "
                "takes one unit at a time, pass sbeb.batched(simulator)."
            )
        if x.shape[:1] != expected[:1] and not (fits and len(batch.z) == 1):
            raise InputError(
                f"Given {self._parameters(batch)}, the simulator returned shape {x.shape}, not "
                f"{expected}. {BATCHING_HINT}"
            )
        if not fits:
            raise InputError(
                f"The simulator returns shape {x.shape[1:]} for a unit, but a row of observed "
                f"has shape {batch.shape}. They must match, with units along the first axis "
                "of observed: transpose it, or apply the same summary to both."
            )


def joined(results: list[tuple[Array, str]]) -> tuple[Array, str]:
    """The data of all, and the first failure."""
    failure = next((failure for _, failure in results if failure), "")
    return np.concatenate([x for x, _ in results]), failure
