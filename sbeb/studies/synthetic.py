"""Studies whose units are drawn from a known prior, so that estimates can be compared with z."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.studies.base import Estimate, Problem, Study

POSITIVE = (0.0, np.inf)
TIMES = np.arange(1, 21) / 2


@dataclass(frozen=True)
class Normal:
    mean: Sequence[float] | Array
    sd: Sequence[float] | Array | float

    def __call__(self, count: int, rng: Rng) -> Array:
        return rng.normal(self.mean, self.sd, (count, len(self.mean)))

    def moved(self, origin: "Normal", shift: float, scale: float) -> "Normal":
        """Centred `shift` times as far from `origin`, and `scale` times as wide."""
        mean = np.add(origin.mean, shift * np.subtract(self.mean, origin.mean))
        return replace(self, mean=mean, sd=scale * np.asarray(self.sd))


@dataclass(frozen=True)
class Uniform:
    low: Sequence[float] | Array
    high: Sequence[float] | Array

    def __call__(self, count: int, rng: Rng) -> Array:
        return rng.uniform(self.low, self.high, (count, len(self.low)))

    def moved(self, origin: "Uniform", shift: float, scale: float) -> "Uniform":
        """Centred `shift` times as far from `origin`, and `scale` times as wide."""
        centre, target = np.add(origin.low, origin.high) / 2, np.add(self.low, self.high) / 2
        centre, half = centre + shift * (target - centre), np.subtract(self.high, self.low) / 2
        return Uniform(centre - scale * half, centre + scale * half)


class SyntheticStudy(Study):
    """Subclasses give `parameters`, `true_prior`, `fixed_prior` and `simulate`."""

    baselines: ClassVar[tuple[str, ...]] = ("oracle",)
    settings: ClassVar[Mapping[str, Any]] = {"rounds": 20, "simulations": 400}
    parameters: ClassVar[Sequence[str]]
    true_prior: ClassVar[Any]
    fixed_prior: ClassVar[Any]
    bounds: ClassVar[Any] = None
    in_table1: ClassVar[bool] = True

    units: int = Field(default=500, ge=2, le=1_000_000)
    """Number of units."""
    prior_shift: float = 1.0
    """The fixed prior's distance from the true one, as a multiple of the usual. 0 centres it."""
    prior_scale: float = Field(default=1.0, gt=0)
    """The fixed prior's width, as a multiple of the usual."""

    @abstractmethod
    def simulate(self, z: Array, rng: Rng) -> Array:
        """(B, d) -> (B, k)."""

    def natural(self, z: Array) -> Array:
        """z on the scale that people read."""
        return z

    def problem(self, length: int | None, rng: Rng) -> Problem:
        truth = self.true_prior(self.units, rng)
        prior = self.fixed_prior
        if (self.prior_shift, self.prior_scale) != (1, 1):
            prior = prior.moved(self.true_prior, self.prior_shift, self.prior_scale)

        def score(estimate: Estimate, rng: Rng, final: bool) -> dict[str, float]:
            if final:
                return recovery(estimate, truth)
            mean = estimate.posterior_mean() if self.bounds is None else None
            mean = estimate.sample_posterior(200).mean(0) if mean is None else mean
            return {"mse": mean_squared_error(mean, truth)}

        return Problem(
            self.simulate,
            prior,
            self.simulate(truth, rng),
            bounds=self.bounds,
            score=score,
            parameters=list(self.parameters),
            natural=self.natural,
            true_prior=self.true_prior,
            support=(prior.low, prior.high) if isinstance(prior, Uniform) else None,
        )


def mean_squared_error(estimates: Array, truth: Array) -> float:
    """(1/n) sum_i |z_hat_i - z_i|^2 / d. Both are (n, d)."""
    return float(np.mean((estimates - truth) ** 2))


def recovery(estimate: Estimate, truth: Array) -> dict[str, float]:
    """The error of the posterior means, and how often central 90% intervals hold the truth."""
    count = int(np.clip(5_000_000 // truth.size, 19, 999))
    ranks = ((estimate.sample_posterior(count) < truth).sum(0) + 0.5) / (count + 1)
    return {
        "mse": mean_squared_error(estimate.posterior_mean(), truth),
        "coverage_90": float(np.mean(np.abs(ranks - 0.5) <= 0.45)),
    }
