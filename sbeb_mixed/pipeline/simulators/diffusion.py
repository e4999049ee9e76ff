"""The drift-diffusion model of a choice between two answers, and of its time."""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.simulators.compiled import compiled

DEADLINE = 10.0  # seconds. A walk that is still going then gives the answer that it is nearer to.


def trials(natural: Array, strength: Array, step: float, rng: Rng) -> Array:
    """(drift, boundary, delay) (B, 3) and strengths (B, T) -> time and correctness (B, T, 2).

    Evidence starts at 0, and gains N(drift strength step, step) in each step until it is half
    of `boundary` from 0. The time is the delay plus a uniform moment within that step. A NaN
    strength is skipped.
    """
    return _walk(np.ascontiguousarray(natural), np.ascontiguousarray(strength), step, rng)


@compiled
def _walk(natural: Array, strength: Array, step: float, rng: Rng) -> Array:
    out = np.full((strength.shape[0], strength.shape[1], 2), np.nan)
    spread = np.sqrt(step)
    most_steps = int(DEADLINE / step)
    for b in range(len(natural)):
        drift, boundary, delay = natural[b]
        for t in range(strength.shape[1]):
            if np.isnan(strength[b, t]):
                continue
            gain = drift * strength[b, t] * step
            evidence = 0.0
            steps = 0
            while abs(evidence) < boundary / 2 and steps < most_steps:
                evidence += gain + spread * rng.standard_normal()
                steps += 1
            out[b, t, 0] = delay + (steps - rng.random()) * step
            out[b, t, 1] = evidence > 0
    return out
