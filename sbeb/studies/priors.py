"""A study's priors, and how `prior_shift` and `prior_scale` move them.

A prior is anything that `sbeb.fit` takes as one. `Normal` and `Uniform` need no slow import.
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.inputs.priors import draws
from sbeb.inference.inputs.randomness import seeded_globals, takes_rng

DRAWS_FOR_A_MEAN = 50_000

Box = tuple[Any, Any]  # (low, high), each (d,)


@dataclass(frozen=True)
class Normal:
    mean: Sequence[float] | Array
    sd: Sequence[float] | Array | float

    def __call__(self, count: int, rng: Rng) -> Array:
        return rng.normal(self.mean, self.sd, (count, len(self.mean)))

    def moved(self, origin: Any, shift: float, scale: float) -> "Normal":
        """Centred `shift` times as far from `origin`, and `scale` times as wide."""
        mean = _shifted(mean_of(self), mean_of(origin), shift)
        return replace(self, mean=mean, sd=scale * np.asarray(self.sd))


@dataclass(frozen=True)
class Uniform:
    low: Sequence[float] | Array
    high: Sequence[float] | Array

    def __call__(self, count: int, rng: Rng) -> Array:
        return rng.uniform(self.low, self.high, (count, len(self.low)))

    def moved(self, origin: Any, shift: float, scale: float) -> "Uniform":
        """Centred `shift` times as far from `origin`, and `scale` times as wide."""
        centre = _shifted(mean_of(self), mean_of(origin), shift)
        half = np.subtract(self.high, self.low) / 2
        return Uniform(centre - scale * half, centre + scale * half)


@dataclass(frozen=True)
class Moved:
    """The distribution of new_mean + scale (z - mean), for z from `prior`. The means are (d,)."""

    prior: Any
    names: list[str]
    mean: Array
    new_mean: Array
    scale: float

    def __call__(self, count: int, rng: Rng) -> Array:
        return self.mapped(draws(self.prior, count, rng, self.names))

    def mapped(self, z: Array) -> Array:
        return np.asarray(self.new_mean + self.scale * (z - self.mean))


def moved(prior: Any, origin: Any, names: list[str], shift: float, scale: float) -> Any:
    """`prior`, with its mean `shift` times as far from that of `origin`, and `scale` times as wide.

    A prior with a method `moved` of its own is left to do that itself.
    """
    if shift == 1 and scale == 1:
        return prior
    if hasattr(prior, "moved"):
        return prior.moved(origin, shift, scale)
    mean = mean_of(prior, names)
    return Moved(prior, names, mean, _shifted(mean, mean_of(origin, names), shift), scale)


def _shifted(mean: Array, origin: Array, shift: float) -> Array:
    return np.asarray(origin + shift * (mean - origin))


def mean_of(prior: Any, names: list[str] | None = None) -> Array:
    """(d,). Where it has no formula, from draws that are the same in every run."""
    if isinstance(prior, Normal):
        return np.asarray(prior.mean, dtype=float)
    if isinstance(prior, Uniform):
        return np.asarray(np.add(prior.low, prior.high) / 2)
    rng = np.random.default_rng(0)
    with seeded_globals(rng, threads=1):
        return np.asarray(draws(prior, DRAWS_FOR_A_MEAN, rng, names).mean(0))


def box_of(prior: Any) -> Box | None:
    """The box that a prior lies in, if it is known to have an edge."""
    if isinstance(prior, Uniform):
        return prior.low, prior.high
    if isinstance(prior, Moved):
        box = box_of(prior.prior)
        return None if box is None else (prior.mapped(box[0]), prior.mapped(box[1]))
    parts = list(prior.values()) if isinstance(prior, Mapping) else prior
    parts = parts if isinstance(parts, list | tuple) else [parts]
    if not all(callable(getattr(part, "support", None)) for part in parts):
        return None
    low, high = np.hstack([np.reshape(part.support(), (2, -1)) for part in parts])
    return (low, high) if np.isfinite([low, high]).any() else None


def declared_prior(study: Any, attribute: str, names: list[str]) -> Any:
    """The prior that a study's class gives as `attribute`, in a form that `sbeb.fit` takes."""
    declared = inspect.getattr_static(study, attribute)
    # Python would make a method of a plain function, and pass it the study as its count.
    is_plain = inspect.isfunction(declared) and not _is_method(declared)
    prior = declared if is_plain else getattr(study, attribute)
    if isinstance(prior, Mapping) and set(prior) == set(names):
        return {name: prior[name] for name in names}
    if _takes_generator_by_position(prior):
        return lambda count, rng: prior(count, rng)
    return prior


def _is_method(function: Any) -> bool:
    parameters = list(inspect.signature(function).parameters.values())
    required = [parameter for parameter in parameters if parameter.default is parameter.empty]
    return len(required) > 2 or (bool(parameters) and parameters[0].name == "self")


def _takes_generator_by_position(prior: Any) -> bool:
    """As in `def prior(count, generator)`, where the second has another name than `rng`."""
    if not callable(prior) or hasattr(prior, "rvs") or hasattr(prior, "sample") or takes_rng(prior):
        return False
    try:
        parameters = list(inspect.signature(prior).parameters.values())
    except (TypeError, ValueError):  # compiled functions may have no signature
        return False
    if len(parameters) < 2 or parameters[1].kind is not inspect.Parameter.POSITIONAL_OR_KEYWORD:
        return False
    return parameters[1].default is inspect.Parameter.empty or parameters[1].default is None
