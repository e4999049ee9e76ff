"""One checked call of the user's simulator. It is what a worker is sent."""

import traceback
from collections.abc import Callable
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass, replace
from sys import modules
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError, InputError
from sbeb.inference.data.frames import ArrayType
from sbeb.inference.data.interface import Inputs as Inputs
from sbeb.inference.data.rows import Rows
from sbeb.inference.model.batching import Batched, has_failed, in_order
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.signature import ByName
from sbeb.inference.randomness import rng_keyword, seeded_globals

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
SLIPS = (NameError, AttributeError, ImportError, TypeError)  # no value of z is to blame for these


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

    def seeded(self, batch: Batch, seed: int, threads: int) -> tuple[Array, str]:
        """The same wherever it is run."""
        rng = np.random.default_rng(seed)
        with seeded_globals(rng, threads):
            return self(batch, rng)

    def at(self, z: Array) -> str:
        return ", ".join(f"{name}={value:.6g}" for name, value in zip(self.names, z, strict=True))

    def __call__(self, batch: Batch, rng: Rng) -> tuple[Array, str]:
        """The data (B, *shape), NaN where a run failed; and the first traceback that was caught.

        To find the runs that raise, a batch that does is halved and run again.
        """
        count = len(batch.z)
        if self.drops_errors and count > 1 and isinstance(self.function, Batched):
            return joined([self(batch[b : b + 1], rng) for b in range(count)])
        arguments = self._arguments(batch)
        try:
            output = self._run(arguments, rng)
            if self.drops_errors and has_failed(output) and count > 1:
                raise ArithmeticError(f"The simulator returned {output} for a whole batch.")
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            if not self.drops_errors:
                if isinstance(error, SystemExit):
                    raise FitError(
                        f"The simulator tried to end its process with exit({error.code!r})"
                        f"{self._where(error, batch)}. {DROP_HINT}"
                    ) from error
                self._explain(error, batch, arguments, rng)
                raise
            failure = traceback.format_exc()
            if count == 1:
                return np.full((1, *batch.shape), np.nan), f"At {self.at(batch.z[0])}:\n{failure}"
        else:
            return self._checked(output, batch), ""
        x, first = joined([self(batch[: count // 2], rng), self(batch[count // 2 :], rng)])
        return x, first or failure

    def _arguments(self, batch: Batch) -> list[Any]:
        # Copies, because a simulator may write to its arguments.
        z = self.bounds.for_user(batch.z.copy(), self.array_type)
        return [z] if batch.inputs is None else [z, self.array_type.of(copy(batch.inputs))]

    def _run(self, arguments: list[Any], rng: Rng) -> Any:
        with modules["torch"].no_grad() if "torch" in modules else nullcontext():
            if isinstance(self.function, Batched):
                return self.function.labelled(self.columns, *arguments, rng=rng)
            return self.function(*arguments, **rng_keyword(self.function, rng))

    def _explain(self, error: Exception, batch: Batch, arguments: list[Any], rng: Rng) -> None:
        if not isinstance(self.function, Batched) and self._takes_one_vector(arguments, rng):
            raise InputError(
                f"The simulator is not batched: it failed on {self._parameters(batch)} ({error}) "
                f"and ran on a single vector. {BATCHING_HINT}"
            ) from error
        given = "" if batch.inputs is None else f" and inputs of shape {batch.inputs.shape}"
        advice = [
            f"sbeb called the simulator on {self._parameters(batch)}{given}.",
            f"It failed{self._where(error, batch)}.",
        ]
        is_of_text = isinstance(error, TypeError | IndexError) or "str" in str(error)
        if (
            is_of_text
            and isinstance(rows := batch.inputs, Rows)
            and (texts := [*filter(rows.is_text, rows.columns)])
        ):
            advice.append(f"rows[{texts[0]!r}] is text, and rows.codes({texts[0]!r}) numbers it.")
        if isinstance(batch.inputs, Rows) and not isinstance(self.function, Batched):
            advice.append(PADDING_HINT)
        if not isinstance(error, SLIPS) and "broadcast" not in str(error):
            advice += [BOUNDS_HINT, DROP_HINT]
        error.add_note(" ".join(advice))
        if self.array_type.tensor_dtype is not None:
            error.add_note("observed is a tensor, so the simulator was given tensors.")

    def _where(self, error: BaseException, batch: Batch) -> str:
        run = getattr(error, "failed_run", 0 if len(batch.z) == 1 else None)
        if run is not None:
            return f" at {self.at(batch.z[run])}"
        return f" in a batch from {self.at(batch.z.min(0))} to {self.at(batch.z.max(0))}"

    def _parameters(self, batch: Batch) -> str:
        if isinstance(self.function, ByName):
            sizes = {k: np.size(j) for k, j in self.function.places.items()}
            vectors = [f"{k} of shape {len(batch.z), n}" for k, n in sizes.items() if n > 1]
            return ", ".join([f"parameters of shape ({len(batch.z)}, 1)", *vectors])
        return f"z of shape {batch.z.shape}"

    def _takes_one_vector(self, arguments: list[Any], rng: Rng) -> bool:
        """Whether the simulator fails on a batch of copies of a row that it can run alone."""

        def runs(rows: Any) -> bool:
            try:
                self._run([argument[rows] for argument in arguments], rng)
            except (Exception, SystemExit):
                return False
            return True

        if isinstance(own := arguments[-1], Rows):  # its padding could be what a batch fails on
            arguments = [arguments[0], replace(own, values=own.values[:, : own.lengths[0]])]
        return runs(0) and not runs([0] * (arguments[0].shape[1] + 11))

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
        return x.reshape(expected)


def joined(results: list[tuple[Array, str]]) -> tuple[Array, str]:
    failure = next((failure for _, failure in results if failure), "")
    return np.concatenate([x for x, _ in results]), failure
