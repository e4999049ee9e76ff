"""Turns what a method returns into an estimate that a study can score, or says what is wrong."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError, InputError, MethodError
from sbeb.model.frames import to_numpy
from sbeb.studies.base import Estimate, PointEstimate

ESTIMATE_METHODS = ("posterior_mean", "sample_posterior", "sample_prior")

Shape = tuple[int, int]  # (n, d)
Guard = Callable[[], AbstractContextManager[None]]  # puts the method's file into an error


@dataclass(frozen=True)
class Scored:
    """The result of a method that fits no parameters: the scores of its `Forecast`."""

    metrics: dict[str, float]


class Draws:
    """An estimate of S posterior draws (S, n, d). Its prior is the average of the posteriors."""

    def __init__(self, z: Array, rng: Rng) -> None:
        self.z = rng.permutation(z)  # they may come sorted, as by distance or along a chain
        self.rng = rng
        self.used = 0

    def posterior_mean(self) -> Array:
        return np.asarray(self.z.mean(0))

    def sample_posterior(self, count: int) -> Array:
        """They are handed out in turn, so that none is repeated before all are used."""
        places = np.arange(self.used, self.used + count)
        self.used += count
        return self.z.take(places, axis=0, mode="wrap")

    def sample_prior(self, count: int) -> Array:
        pooled = self.z.reshape(-1, self.z.shape[-1])
        return np.asarray(self.rng.choice(pooled, count, replace=count > len(pooled)))


@dataclass(frozen=True)
class WithOwnPrior:
    """The posteriors of an estimate, with a prior that is not their average."""

    posteriors: Estimate
    prior: Callable[[int], Array]

    def posterior_mean(self) -> Array:
        return self.posteriors.posterior_mean()

    def sample_posterior(self, count: int) -> Array:
        return self.posteriors.sample_posterior(count)

    def sample_prior(self, count: int) -> Array:
        return self.prior(count)


@dataclass(frozen=True)
class Checked:
    """A method's own object, whose every answer is checked."""

    estimate: Any
    shape: Shape
    guard: Guard

    def posterior_mean(self) -> Array:
        return self._answer("posterior_mean", self.shape)

    def sample_posterior(self, count: int) -> Array:
        return self._answer("sample_posterior", (count, *self.shape), count)

    def sample_prior(self, count: int) -> Array:
        return self._answer("sample_prior", (count, self.shape[1]), count)

    def _answer(self, name: str, shape: tuple[int, ...], *arguments: int) -> Array:
        source = f"its estimate's {name}({', '.join(map(str, arguments))})"
        with self.guard():
            values = _numbers(getattr(self.estimate, name)(*arguments), source)
            if values.shape != shape:
                raise MethodError(f"{source} returned shape {values.shape}, not {shape}.")
            return finite(values, source)


def as_estimate(value: Any, shape: Shape, rng: Rng, guard: Guard) -> Estimate:
    if isinstance(value, PointEstimate):
        value = value.z
    lacking = [name for name in ESTIMATE_METHODS if not callable(getattr(value, name, None))]
    if not lacking:
        return Checked(value, shape, guard)
    if len(lacking) < len(ESTIMATE_METHODS):
        raise MethodError(f"its estimate, a {type(value).__name__}, lacks {' and '.join(lacking)}.")
    z = _numbers(value, "run")
    if z.shape == shape:
        return PointEstimate(finite(z, "run"))
    if z.ndim == 3 and z.shape[1:] == shape and len(z) > 0:
        return Draws(finite(z, "run"), rng)
    raise MethodError(
        f"run returned shape {z.shape}. It must return point estimates of shape (n, d) = {shape}, "
        f"or S posterior draws of shape (S, {shape[0]}, {shape[1]})."
    )


def _numbers(value: Any, source: str) -> Array:
    if value is None:
        raise MethodError(f"{source} returned None. Does it lack a return?")
    try:
        return to_numpy(value, source).astype(float)
    except InputError:
        raise MethodError(
            f"{source} returned a {type(value).__name__} that is no array of numbers."
        ) from None


def finite(values: Array, source: str) -> Array:
    """A `FitError`, so that a stress test can count a method that diverges."""
    if not np.isfinite(values).all():
        count = int((~np.isfinite(values)).sum())
        raise FitError(f"{source} returned NaN or infinite values: {count:,} of {values.size:,}.")
    return values
