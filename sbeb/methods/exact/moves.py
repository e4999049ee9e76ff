"""Metropolis steps on many units' particles at once, with no step size to tune.

Each half of a unit's particles takes its proposals from the other half, so that a step keeps the
target exactly (as in Goodman and Weare 2010).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng

MIXED_CORRELATION = 0.4  # particles have mixed once their rank correlation with the start is lower
MOST_STEPS = 40
DEGREES_OF_FREEDOM = 8
SHARE_OF_JUMPS = 0.1  # a whole difference of two particles can lead to another mode
STEP_RANGE = (-1.2, 0.2)  # log10 of a step over the best one for a normal target

# z (B, d) and units (B,) -> log prior and log likelihood, each (B,).
Evaluate = Callable[[Array, Array], tuple[Array, Array]]
# Particles (m, s, d) and the other half -> proposals, and log q(back) - log q(forth), (m, s).
Propose = Callable[[Array, Array, Rng], tuple[Array, Array]]


@dataclass(frozen=True)
class Particles:
    """S equally weighted particles for each of m units, in random order."""

    units: Array  # (m,)
    z: Array  # (m, S, d)
    log_prior: Array  # (m, S)
    log_likelihood: Array  # (m, S)

    @classmethod
    def at(cls, units: Array, z: Array, evaluate: Evaluate) -> Self:
        m, count, d = z.shape
        log_prior, log_likelihood = evaluate(z.reshape(-1, d), units.repeat(count))
        return cls(units, z, log_prior.reshape(m, count), log_likelihood.reshape(m, count))

    @classmethod
    def unweighed(cls, units: Array, z: Array) -> Self:
        """For particles that will never be moved."""
        unknown = np.full(z.shape[:2], np.nan)
        return cls(units, z, unknown, unknown)

    def of_rows(self, rows: Array, places: Array | None = None) -> Self:
        """A copy of those rows (r,), or of only the particles at `places` (r, s) in each."""
        index = rows if places is None else (rows[:, None], places)
        return type(self)(
            self.units[rows], self.z[index], self.log_prior[index], self.log_likelihood[index]
        )

    def set_rows(self, rows: Array, new: "Particles") -> None:
        self.z[rows] = new.z
        self.log_prior[rows] = new.log_prior
        self.log_likelihood[rows] = new.log_likelihood

    def log_target(self, power: Array) -> Array:
        return np.asarray(self.log_prior + power[:, None] * self.log_likelihood)


def mix(particles: Particles, evaluate: Evaluate, power: Array, rng: Rng) -> None:
    """Step each unit's particles until their likelihoods have forgotten where they began."""
    first_ranks = _standard_ranks(particles.log_likelihood)
    rows = np.arange(len(power))
    for _ in range(MOST_STEPS // len(PROPOSALS)):
        some = particles.of_rows(rows)
        for propose in PROPOSALS:
            step(some, evaluate, power[rows], propose, rng)
        particles.set_rows(rows, some)
        correlations = (first_ranks[rows] * _standard_ranks(some.log_likelihood)).mean(1)
        rows = rows[correlations > MIXED_CORRELATION]
        if not len(rows):
            return


def _standard_ranks(values: Array) -> Array:
    """Within each row of (m, S), with mean 0 and SD 1."""
    ranks = values.argsort(1, kind="stable").argsort(1)
    return np.asarray((ranks - ranks[0].mean()) / ranks[0].std())


def step(
    particles: Particles, evaluate: Evaluate, power: Array, propose: Propose, rng: Rng
) -> None:
    """One step of every particle, in place. Unit i's target is p(z) p(x_i | z)^power_i."""
    middle = particles.z.shape[1] // 2
    first = slice(middle)
    second = slice(middle, None)
    for half, other in ((first, second), (second, first)):
        z, correction = propose(particles.z[:, half], particles.z[:, other], rng)
        proposed = Particles.at(particles.units, z, evaluate)
        log_ratio = proposed.log_target(power) - particles.log_target(power)[:, half] + correction
        accepted = -rng.exponential(size=log_ratio.shape) < log_ratio
        particles.z[:, half][accepted] = z[accepted]
        particles.log_prior[:, half][accepted] = proposed.log_prior[accepted]
        particles.log_likelihood[:, half][accepted] = proposed.log_likelihood[accepted]


def by_differences(z: Array, others: Array, rng: Rng) -> tuple[Array, Array]:
    """z + g (a - b), for two of the others (ter Braak 2006). It follows ridges and modes."""
    m, count, d = z.shape
    rows = np.arange(m)[:, None]
    a, b = rng.integers(others.shape[1], size=(2, m, count))
    step = 2.38 / np.sqrt(2 * d) * 10 ** rng.uniform(*STEP_RANGE, (m, count))
    step[rng.random((m, count)) < SHARE_OF_JUMPS] = 1
    return z + step[..., None] * (others[rows, a] - others[rows, b]), np.zeros((m, count))


def independently(z: Array, others: Array, rng: Rng) -> tuple[Array, Array]:
    """From a Student t with the others' mean and covariance. One step serves a normal target."""
    m, count, d = z.shape
    mean = others.mean(1, keepdims=True)
    sd = np.maximum(others.std(1, keepdims=True), 1e-12 * np.abs(mean) + 1e-100)
    standard = (others - mean) / sd
    correlations = standard.mT @ standard / others.shape[1]
    cholesky = np.linalg.cholesky(correlations + 1e-9 * np.eye(d))
    tails = rng.chisquare(DEGREES_OF_FREEDOM, (m, count, 1)) / DEGREES_OF_FREEDOM
    new_white = rng.standard_normal(z.shape) / np.sqrt(tails)
    old_white = ((z - mean) / sd) @ np.linalg.inv(cholesky).mT
    correction = _log_student(old_white) - _log_student(new_white)
    return mean + sd * (new_white @ cholesky.mT), correction


def _log_student(white: Array) -> Array:
    """(..., d) -> (...), up to a constant."""
    squares = np.einsum("...d,...d->...", white, white)
    exponent = (DEGREES_OF_FREEDOM + white.shape[-1]) / 2
    return np.asarray(-exponent * np.log1p(squares / DEGREES_OF_FREEDOM))


PROPOSALS = (independently, by_differences)
