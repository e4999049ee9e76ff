"""Three tasks of Hoang and Koch (arXiv 2609.02622), where the learned prior itself is scored."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.simulators import static
from sbeb.simulators.lotka_volterra import log_populations
from sbeb.studies.base import Estimate, Problem, Study, defines_likelihood
from sbeb.studies.normal_noise import normal_log_density, normal_log_density_table
from sbeb.studies.priors import LogNormal, Normal, Uniform
from sbeb.studies.synthetic import POSITIVE

SCORED_SAMPLES = 1000
COUNTS_NOISE = 0.1


def classifier_accuracy(first: Array, second: Array, seed: int) -> float:
    """C2ST: accuracy of a default random forest over five shuffled folds. Both are (m, k)."""
    from sklearn.ensemble import RandomForestClassifier  # slow to import
    from sklearn.model_selection import StratifiedKFold, cross_val_score

    labels = np.repeat([0, 1], [len(first), len(second)])
    folds = StratifiedKFold(5, shuffle=True, random_state=seed)
    forest = RandomForestClassifier(random_state=seed)
    return float(cross_val_score(forest, np.vstack([first, second]), labels, cv=folds).mean())


class SourceStudy(Study):
    metric = "c2st"
    scored_by_round = False  # five forests cost more than a round does
    settings: ClassVar[Mapping[str, Any]] = {"rounds": 7, "simulations": 4000}
    baselines: ClassVar[tuple[str, ...]] = ("oracle",)
    parameters: ClassVar[Sequence[str]]
    true_prior: ClassVar[Any]
    start: ClassVar[Uniform]
    bounds: ClassVar[Any] = None

    units: int = Field(default=10_000, ge=2, le=1_000_000)
    """Number of observations."""

    @abstractmethod
    def simulate(self, z: Array, rng: Rng) -> Array: ...

    def for_tuning(self) -> Study:
        return self

    def source_draws(self, count: int, rng: Rng) -> Array:
        """A subclass gives `true_prior`, or replaces this."""
        return np.asarray(self.true_prior(count, rng))

    @classmethod
    def has_likelihood(cls) -> bool:
        return defines_likelihood(cls)

    def problem(self, length: int | None, rng: Rng) -> Problem:
        truth = self.source_draws(self.units, rng)
        observed = self.simulate(truth, rng)
        fresh = self.simulate(self.source_draws(SCORED_SAMPLES, rng), rng)

        def score(estimate: Estimate, rng: Rng, final: bool) -> dict[str, float]:
            simulated = self.simulate(estimate.sample_prior(SCORED_SAMPLES), rng)
            # A failed simulation counts against the prior, as a point that is easy to tell.
            simulated = np.nan_to_num(simulated, nan=1e30).clip(-1e30, 1e30)
            return {"c2st": classifier_accuracy(fresh, simulated, int(rng.integers(2**31)))}

        def log_likelihood(z: Array, units: Array) -> Array:
            return np.asarray(getattr(self, "log_likelihood")(z, observed[units]))  # noqa: B009

        has_own_draws = type(self).source_draws is not SourceStudy.source_draws
        return Problem(
            self.simulate,
            self.start,
            observed,
            bounds=self.bounds,
            score=score,
            truth=truth,
            parameters=list(self.parameters),
            true_prior=self.source_draws if has_own_draws else self.true_prior,
            log_likelihood=log_likelihood if self.has_likelihood() else None,
        )


class TwoMoonsWidebox(SourceStudy):
    title = "Two moons, wide box"
    parameters = ("theta1", "theta2")
    true_prior = Uniform([-1] * 2, [1] * 2)
    start = Uniform([-10] * 2, [10] * 2)

    def simulate(self, z: Array, rng: Rng) -> Array:
        return static.two_moons(z, rng)

    def log_likelihood(self, z: Array, x: Array) -> Array:
        return static.two_moons_log_likelihood(z, x)


class TwoMoonsShiftFull(TwoMoonsWidebox):
    title = "Two moons, shifted"
    start = Uniform([0] * 2, [2] * 2)


class SlcpWidebox(SourceStudy):
    title = "SLCP, wide box"
    parameters = ("theta1", "theta2", "theta3", "theta4", "theta5")
    true_prior = Uniform([-3] * 5, [3] * 5)
    start = Uniform([-10] * 5, [10] * 5)

    def simulate(self, z: Array, rng: Rng) -> Array:
        return static.slcp(z, rng)

    def log_likelihood(self, z: Array, x: Array) -> Array:
        return static.slcp_log_likelihood(z, x)


class SlcpShiftFull(SlcpWidebox):
    title = "SLCP, shifted"
    start = Uniform([0] * 5, [6] * 5)


def log_counts(z: Array) -> Array:
    """Of both species at ten times, without noise. (B, 4) -> (B, 20)."""
    return log_populations(z, (30, 1), np.linspace(2, 20, 10)).reshape(len(z), -1)


class LotkaVolterraWidebox(SourceStudy):
    title = "Lotka-Volterra, wide box"
    parameters = ("alpha", "beta", "delta", "gamma")
    true_prior = LogNormal(Normal([-0.125, -3, -3, -0.125], 0.5))
    start = Uniform([0] * 4, [10, 1, 1, 10])
    bounds = POSITIVE

    def simulate(self, z: Array, rng: Rng) -> Array:
        return rng.normal(log_counts(z), COUNTS_NOISE)

    def log_likelihood(self, z: Array, x: Array) -> Array:
        return normal_log_density(x, log_counts(z), COUNTS_NOISE)

    def problem(self, length: int | None, rng: Rng) -> Problem:
        problem = super().problem(length, rng)
        if type(self).log_likelihood is not LotkaVolterraWidebox.log_likelihood:
            return problem

        def table(z: Array) -> Array:
            return normal_log_density_table(problem.observed, log_counts(z), COUNTS_NOISE)

        return replace(problem, log_likelihood_table=table)


class LotkaVolterraShiftFull(LotkaVolterraWidebox):
    title = "Lotka-Volterra, shifted"
    start = Uniform([1.4, 0.08, 0.08, 1.4], [3, 0.17, 0.17, 3])
