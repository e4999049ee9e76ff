"""Predator-prey dynamics."""

import math

import numpy as np

from sbeb.arrays import Array
from sbeb.simulators.compiled import compiled

MOST_STEPS = 20_000
STEP_TIMES_RATE = 0.2


def log_populations(z: Array, start: tuple[float, float], times: Array) -> Array:
    """Solve y1' = alpha y1 - beta y1 y2, y2' = delta y1 y2 - gamma y2 from `start` at t = 0.

    z = (alpha, beta, delta, gamma) is (B, 4); returns log y at `times`, (B, 2, T). A trajectory
    too fast to follow in MOST_STEPS steps is NaN.
    """
    return _integrate(np.ascontiguousarray(z, dtype=float), np.log(start), times.astype(float))


@compiled
def _integrate(z: Array, start: Array, times: Array) -> Array:
    """Runge-Kutta 4 on log y, which keeps y positive, with steps set by the local time scale."""
    out = np.full((len(z), 2, len(times)), np.nan)
    for b in range(len(z)):
        alpha, beta, delta, gamma = z[b]
        prey = start[0]
        predator = start[1]
        t = 0.0
        steps = 0
        for i in range(len(times)):
            while t < times[i] and steps < MOST_STEPS:
                eaten = beta * math.exp(predator)
                born = delta * math.exp(prey)
                p1 = alpha - eaten
                q1 = born - gamma
                rate = abs(p1) + abs(q1) + math.sqrt(abs(eaten * born))
                h = min(STEP_TIMES_RATE / rate, times[i] - t)
                p2 = alpha - eaten * math.exp(h / 2 * q1)
                q2 = born * math.exp(h / 2 * p1) - gamma
                p3 = alpha - eaten * math.exp(h / 2 * q2)
                q3 = born * math.exp(h / 2 * p2) - gamma
                p4 = alpha - eaten * math.exp(h * q3)
                q4 = born * math.exp(h * p3) - gamma
                prey += h / 6 * (p1 + 2 * p2 + 2 * p3 + p4)
                predator += h / 6 * (q1 + 2 * q2 + 2 * q3 + q4)
                t += h
                steps += 1
            if t >= times[i]:
                out[b, 0, i] = prey
                out[b, 1, i] = predator
    return out
