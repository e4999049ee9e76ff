"""Three tasks of Hoang and Koch (arXiv 2609.02622), where the learned prior itself is scored."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.simulators import static
from sbeb.simulators.lotka_volterra import log_populations
from sbeb.studies.base import Estimate, Problem, Study
from sbeb.studies.synthetic import POSITIVE, Normal, Uniform

SCORED_SAMPLES = 1000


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
    parameters: ClassVar[Sequence[str]]
    start: ClassVar[Uniform]
    bounds: ClassVar[Any] = None

    units: int = Field(default=10_000, ge=2, le=1_000_000)
    """Number of observations."""

    @abstractmethod
    def simulate(self, z: Array, rng: Rng) -> Array: ...

    @abstractmethod
    def source_draws(self, count: int, rng: Rng) -> Array: ...

    def problem(self, length: int | None, rng: Rng) -> Problem:
        observed = self.simulate(self.source_draws(self.units, rng), rng)
        fresh = self.simulate(self.source_draws(SCORED_SAMPLES, rng), rng)

        def score(estimate: Estimate, rng: Rng, final: bool) -> dict[str, float]:
            simulated = self.simulate(estimate.sample_prior(SCORED_SAMPLES), rng)
            # A failed simulation counts against the prior, as a point that is easy to tell.
            simulated = np.nan_to_num(simulated, nan=1e30).clip(-1e30, 1e30)
            return {"c2st": classifier_accuracy(fresh, simulated, int(rng.integers(2**31)))}

        return Problem(
            self.simulate,
            self.start,
            observed,
            bounds=self.bounds,
            score=score,
            parameters=list(self.parameters),
        )


class TwoMoonsWidebox(SourceStudy):
    title = "Two moons, wide box"
    parameters = ("theta1", "theta2")
    start = Uniform([-10] * 2, [10] * 2)

    def simulate(self, z: Array, rng: Rng) -> Array:
        return static.two_moons(z, rng)

    def source_draws(self, count: int, rng: Rng) -> Array:
        return rng.uniform(-1, 1, (count, 2))


class TwoMoonsShiftFull(TwoMoonsWidebox):
    title = "Two moons, shifted"
    start = Uniform([0] * 2, [2] * 2)


class SlcpWidebox(SourceStudy):
    title = "SLCP, wide box"
    parameters = ("theta1", "theta2", "theta3", "theta4", "theta5")
    start = Uniform([-10] * 5, [10] * 5)

    def simulate(self, z: Array, rng: Rng) -> Array:
        return static.slcp(z, rng)

    def source_draws(self, count: int, rng: Rng) -> Array:
        return rng.uniform(-3, 3, (count, 5))


class SlcpShiftFull(SlcpWidebox):
    title = "SLCP, shifted"
    start = Uniform([0] * 5, [6] * 5)


class LotkaVolterraWidebox(SourceStudy):
    title = "Lotka-Volterra, wide box"
    parameters = ("alpha", "beta", "delta", "gamma")
    start = Uniform([0] * 4, [10, 1, 1, 10])
    bounds = POSITIVE

    def simulate(self, z: Array, rng: Rng) -> Array:
        log_counts = log_populations(z, (30, 1), np.linspace(2, 20, 10))
        return rng.normal(log_counts.reshape(len(z), -1), 0.1)

    def source_draws(self, count: int, rng: Rng) -> Array:
        return np.exp(Normal([-0.125, -3, -3, -0.125], 0.5)(count, rng))


class LotkaVolterraShiftFull(LotkaVolterraWidebox):
    title = "Lotka-Volterra, shifted"
    start = Uniform([1.4, 0.08, 0.08, 1.4], [3, 0.17, 0.17, 3])
