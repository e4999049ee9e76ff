"""A population's moments, how sure they are, and how far they still are from the best ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.population.auto import OnTrial
from sbeb.inference.population.base import (
    Moments,
    Population,
    Simulations,
    Structure,
    evenly,
)
from sbeb.inference.population.evidence import Evidence
from sbeb.inference.population.gaussian import Gaussian
from sbeb.inference.population.normals import Normals, regression
from sbeb.inference.population.penalty import penalty

FEWEST_DRAWS = 20_000
RECENT_ROUNDS = 3
# In units: what is known of a coordinate that the data say nothing of. It keeps errors finite.
LEAST_INFORMATION = 0.01
# The late rounds are averaged with rising weights, which leaves this much more variance.
UNEVEN_ROUNDS = 1.3


@dataclass(frozen=True)
class Estimate:
    """Whatever the kind of population, the arrays are in the P coordinates of `normal`."""

    normal: Normals  # with the population's mean, covariance and effects
    covariance: Array  # (P, P) of their errors, from the sample of units and from Monte Carlo
    unpenalised: Array  # (P,) the step to where they would be with no penalty
    remaining: Array  # (P,) the Newton step that is still to take
    noise: Array  # (P, P) the covariance of that step's Monte Carlo error

    @classmethod
    def from_evidence(
        cls, normal: Normals, late: Evidence, recent: Evidence, usual: Array | None
    ) -> Self:
        """With C = Cov s, the covariance is C J^-1 Cov(T) J^-1 C / n, plus Monte Carlo error."""
        n, information = late.units, late.information
        identity = np.eye(len(information))
        gradient, curvature = 0 * late.gap, np.ones(len(identity))
        if usual is not None:
            gradient, curvature = penalty(normal, usual)
        floor = LEAST_INFORMATION / n * identity
        bread = late.complete @ np.linalg.inv(information + floor)
        # What the regression on s leaves of T, which is at most J.
        values, axes = np.linalg.eigh(information)
        unexplained = (axes * values * (1 - values).clip(0.05, 1)) @ axes.T
        filling = (
            late.sandwich_filling + floor
        ) / n + UNEVEN_ROUNDS * unexplained / late.simulations
        newton = late.complete @ np.linalg.inv(information + np.diag(curvature) / n)
        return cls(
            normal,
            bread @ filling @ bread.T,
            -bread @ gradient / n,
            newton @ (late.calibration @ recent.gap + gradient / n),
            newton @ unexplained @ newton.T / recent.simulations,
        )

    @classmethod
    def from_simulations(cls, normal: Normals, posteriors: Moments, pairs: Simulations) -> Self:
        evidence = Evidence.of(normal, posteriors, pairs, exact=False)
        return cls.from_evidence(normal, evidence, evidence, None)


def gaussian_of(population: Population) -> Gaussian | None:
    """None for an average of posteriors."""
    if isinstance(population, OnTrial):
        population = population.gaussian
    return population if isinstance(population, Gaussian) else None


def averaged_moments(structure: Structure, posteriors: Moments, rng: Rng) -> Normals:
    units = evenly(posteriors.units, max(FEWEST_DRAWS, len(posteriors.units)), rng)
    return regression(structure, posteriors.draw(units, rng), units)


def estimate_of(
    population: Gaussian | None,
    structure: Structure,
    posteriors: Moments,
    last: Simulations,
    rng: Rng,
) -> Estimate:
    """`last` is the round that `population` was last updated with."""
    if population is None:
        return Estimate.from_simulations(
            averaged_moments(structure, posteriors, rng), posteriors, last
        )
    density = population.density
    if population.late:
        late, recent = map(Evidence.pooled, (population.late, population.late[-RECENT_ROUNDS:]))
        usual = population.usual if len(density.weights) == 1 else None
        return Estimate.from_evidence(density.merged(), late, recent, usual)
    return Estimate.from_simulations(density.merged(), posteriors, last)
