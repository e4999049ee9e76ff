"""A study's priors, and how `prior_shift` and `prior_scale` move them.

A prior is anything that `sbeb.fit` takes as one. `Normal` and `Uniform` need no slow import.
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.model.bounds import Bounds
from sbeb.model.randomness import seeded_globals, takes_rng
from sbeb.model.starting_prior import draws, draws_inside

DRAWS_FOR_A_CENTRE = 50_000
HEAVY_TAILS = 10  # an SD of this many interquartile ranges


@dataclass(frozen=True)
class Normal:
    mean: Sequence[float] | Array
    sd: Sequence[float] | Array | float

    def __call__(self, count: int, rng: Rng) -> Array:
        return rng.normal(self.mean, self.sd, (count, len(self.mean)))

    def moved(self, origin: Any, shift: float, scale: float) -> "Normal":
        """Centred `shift` times as far from `origin`, and `scale` times as wide."""
        mean = _shifted(_centre_of(self), _centre_of(origin), shift)
        return replace(self, mean=mean, sd=scale * np.asarray(self.sd))


@dataclass(frozen=True)
class Uniform:
    low: Sequence[float] | Array
    high: Sequence[float] | Array

    def __call__(self, count: int, rng: Rng) -> Array:
        return rng.uniform(self.low, self.high, (count, len(self.low)))

    def moved(self, origin: Any, shift: float, scale: float) -> "Uniform":
        """Centred `shift` times as far from `origin`, and `scale` times as wide."""
        centre = _shifted(_centre_of(self), _centre_of(origin), shift)
        half = np.subtract(self.high, self.low) / 2
        return Uniform(centre - scale * half, centre + scale * half)


@dataclass(frozen=True)
class LogNormal:
    logs: Normal

    def __call__(self, count: int, rng: Rng) -> Array:
        return np.asarray(np.exp(self.logs(count, rng)))


@dataclass(frozen=True)
class Inside:
    """`prior`, cut to `bounds`."""

    prior: Any
    names: list[str]
    bounds: Bounds

    @classmethod
    def of(cls, prior: Any, names: list[str], bounds: Any) -> "Inside":
        """`bounds` are as a study gives them."""
        example = draws(prior, 2, np.random.default_rng(0), names)
        return cls(prior, names, Bounds.named(bounds, names, example))

    def __call__(self, count: int, rng: Rng) -> Array:
        return draws_inside(self.prior, self.bounds, self.names, count, rng)


@dataclass(frozen=True)
class Moved:
    """The distribution of new_centre + scale (u - centre), where u is `prior`'s z on `scales`."""

    prior: Any
    names: list[str]
    bounds: Bounds
    scales: Bounds
    centre: Array  # (d,)
    new_centre: Array  # (d,)
    scale: float

    def __call__(self, count: int, rng: Rng) -> Array:
        u = self.scales.to_free(draws_inside(self.prior, self.bounds, self.names, count, rng))
        return self.scales.to_natural(self.new_centre + self.scale * (u - self.centre))


def moved(
    prior: Any, origin: Any, names: list[str], bounds: Any, shift: float, scale: float
) -> Any:
    """`prior`, centred `shift` times as far from `origin`, and `scale` times as wide.

    A bounded parameter moves on its log or logit scale if the prior is more symmetric there, as a
    log-normal is. A prior with a method `moved` of its own is left to do all that itself.
    """
    if shift == 1 and scale == 1:
        return prior
    if hasattr(prior, "moved"):
        return prior.moved(origin, shift, scale)
    limits = Bounds.named(bounds, names, _fixed_draws(prior, names))
    z = _fixed_draws(prior, names, limits)
    is_linked = np.abs(_skewness(limits.to_free(z))) < np.abs(_skewness(z))
    scales = Bounds(
        np.where(is_linked, limits.low, -np.inf), np.where(is_linked, limits.high, np.inf)
    )
    centre = _centre(scales.to_free(z))
    target = _centre(scales.to_free(_fixed_draws(origin, names, limits)))
    return Moved(prior, names, limits, scales, centre, _shifted(centre, target, shift), scale)


def _shifted(centre: Array, origin: Array, shift: float) -> Array:
    return np.asarray(origin + shift * (centre - origin))


def _centre_of(prior: Any) -> Array:
    if isinstance(prior, Normal):
        return np.asarray(prior.mean, dtype=float)
    if isinstance(prior, Uniform):
        return np.asarray(np.add(prior.low, prior.high) / 2)
    return _centre(_fixed_draws(prior, None))


def _fixed_draws(prior: Any, names: Any, bounds: Bounds | None = None) -> Array:
    """(S, d), the same in every run."""
    rng = np.random.default_rng(0)
    with seeded_globals(rng, threads=1):
        if bounds is None:
            return draws(prior, DRAWS_FOR_A_CENTRE, rng, names)
        return draws_inside(prior, bounds, names, DRAWS_FOR_A_CENTRE, rng)


def _centre(u: Array) -> Array:
    """(S, d) -> (d,): the mean; or the median, where tails like a Cauchy's make a mean useless."""
    lower, median, upper = np.quantile(u, [0.25, 0.5, 0.75], axis=0)
    has_heavy_tails = u.std(0) > HEAVY_TAILS * (upper - lower)
    return np.asarray(np.where(has_heavy_tails, median, u.mean(0)))


def _skewness(u: Array) -> Array:
    """(S, d) -> (d,)."""
    centred = u - u.mean(0)
    return np.asarray((centred**3).mean(0) / np.maximum(centred.std(0) ** 3, 1e-300))


def box_of(prior: Any) -> tuple[Any, Any] | None:
    """(low, high) of a `Uniform`."""
    return (prior.low, prior.high) if isinstance(prior, Uniform) else None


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
    if len(parameters) < 2:
        return False
    second = parameters[1]
    has_no_default = second.default is inspect.Parameter.empty or second.default is None
    return second.kind is inspect.Parameter.POSITIONAL_OR_KEYWORD and has_no_default
