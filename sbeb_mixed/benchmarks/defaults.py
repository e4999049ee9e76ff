"""`sbeb.fit`, untuned, from 20 to 100,000 units and 1 to 20 parameters, against exact Bayes."""

import time
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb_mixed.api import fit

# (units, parameters, scale of the data and parameters)
CASES = [
    (20, 1, 1.0),
    (20, 3, 1.0),
    (500, 1, 1.0),
    (500, 3, 1e-6),
    (500, 3, 1e6),
    (500, 20, 1.0),
    (100_000, 3, 1.0),
    (100_000, 20, 1.0),
]
NOISE = 0.7


def case(units: int, dimension: int, scale: float, seed: int = 0) -> dict[str, Any]:
    """z ~ N(0, I) and x = z + N(0, 0.7^2 I), from the start N(2, 0.5^2 I); all times `scale`."""

    def simulate(z: Array, rng: Rng) -> Array:
        return rng.normal(z, NOISE * scale)

    def start(count: int, rng: Rng) -> Array:
        return scale * rng.normal(2, 0.5, (count, dimension))

    rng = np.random.default_rng([seed, units, dimension])
    truth = scale * rng.standard_normal((units, dimension))
    observed = simulate(truth, rng)
    started = time.perf_counter()
    result = fit(simulate, start, observed, seed=seed, progress=False)
    seconds = time.perf_counter() - started
    bayes_error = np.mean((observed / (1 + NOISE**2) - truth) ** 2)
    return {
        "units": units,
        "parameters": dimension,
        "scale": scale,
        "error_over_bayes": np.mean((result.posterior_mean() - truth) ** 2) / bayes_error,
        "check_ok": result.check().ok,
        "seconds": seconds,
    }


def run() -> list[dict[str, Any]]:
    return [case(*arguments) for arguments in CASES]
