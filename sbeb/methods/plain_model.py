"""A study's simulator and summary, where they need nothing of the library."""

import inspect
from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.frames import SUMMARY_REMEDY, flat, to_numpy, unit_rows
from sbeb.model.missing_codes import warn_of_codes
from sbeb.model.parameter_names import vectors_of
from sbeb.model.randomness import rng_keyword
from sbeb.model.settings import Settings
from sbeb.studies.base import Problem


def is_plain(problem: Problem, settings: Settings) -> bool:
    """Whether it is a function of z, run in this process, on arrays with no gaps to fill."""
    is_run_here = settings.workers is None and settings.timeout is None
    if not is_run_here or settings.on_error != "raise" or not inspect.isroutine(problem.simulator):
        return False
    arrays = [problem.observed] if problem.inputs is None else [problem.observed, problem.inputs]
    if not all(type(array) is np.ndarray and array.dtype.kind in "biuf" for array in arrays):
        return False
    if len(arrays[-1]) != len(arrays[0]):
        return False
    if problem.summary is None and np.isnan(problem.observed).any():
        return False
    arguments = inspect.signature(problem.simulator).parameters
    required = [name for name, own in arguments.items() if own.default is own.empty]
    required = [name for name in required if name != "rng"]
    is_by_name = any(name in vectors_of(problem.parameters) for name in required)
    return len(required) == len(arrays) and not is_by_name


@dataclass(frozen=True)
class PlainModel:
    """A unit's features are the study's summaries, or else its data and its inputs."""

    problem: Problem

    def observed_features(self) -> Array:
        """(n, k)."""
        x = unit_rows(self.problem.observed, "observed", gaps=True)
        warn_of_codes("observed", x.ravel(), lambda cell: f"Unit {cell // x[0].size}")
        features = self._features(x, np.arange(len(x)))
        name = "inputs" if self.problem.summary is None else "The summary of observed"
        return unit_rows(features, name, remedy=SUMMARY_REMEDY)

    def simulate_natural(self, z: Array, units: Array, rng: Rng) -> Array:
        """Features (B, k) at z (B, d), under the inputs and gaps of `units` (B,). NaN if failed."""
        simulator = self.problem.simulator
        observed = self.problem.observed[units]
        output = simulator(z.copy(), *self._inputs(units), **rng_keyword(simulator, rng))
        x = to_numpy(output, "The simulator's output").copy()  # it may use its array again
        if x.squeeze().shape != observed.squeeze().shape:
            raise InputError(
                f"Given z of shape {z.shape}, the simulator returned shape {x.shape}, not "
                f"{observed.shape}: a row for each z, shaped like a unit's row of observed."
            )
        x = x.reshape(observed.shape)
        gaps = np.isnan(observed)
        worked = (np.isfinite(x) | gaps).reshape(len(x), -1).all(1)
        if gaps.any():
            x = np.where(gaps, np.nan, x)
        if worked.all():
            return self._features(x, units)
        # A summary need not cope with a failed run, so it gets the unit's own data in its place.
        x = np.where(worked.reshape(-1, *[1] * (x.ndim - 1)), x, observed)
        return np.where(worked[:, None], self._features(x, units), np.nan)

    def _inputs(self, units: Array) -> list[Array]:
        return [] if self.problem.inputs is None else [self.problem.inputs[units]]

    def _features(self, x: Array, units: Array) -> Array:
        inputs = self._inputs(units)
        if self.problem.summary is None:
            return np.hstack([flat(part) for part in (x, *inputs)])
        summary = to_numpy(self.problem.summary(x, *inputs), "The summary's output")
        if summary.shape[:1] != (len(x),):
            raise InputError(
                f"summary must return one row per unit: given {len(x)} units, it returned "
                f"shape {summary.shape}."
            )
        return flat(summary)
