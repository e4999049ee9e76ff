"""Problems with one parameter, whose Bayes rule is known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from sbeb.arrays import Array, Rng


@dataclass(frozen=True)
class Known:
    truth: Callable[[int, Rng], Array]
    simulate: Callable[..., Array]
    bayes_rule: Callable[[Array], Array]
    start: Any
    bounds: Any = None


def normal(share: float) -> Known:
    """In these three, a unit's data hold `share` of its posterior's information."""
    return Known(
        lambda count, rng: rng.normal(1, np.sqrt(share / (1 - share)), count),
        lambda z, rng: rng.normal(z, 1),
        lambda x: 1 + share * (x - 1),
        stats.norm(0, 3),
    )


def binomial(share: float, trials: int = 5) -> Known:
    size = trials * (1 - share) / share
    return Known(
        lambda count, rng: rng.beta(0.3 * size, 0.7 * size, count),
        lambda z, rng: rng.binomial(trials, z),
        lambda x: (0.3 * size + x) / (size + trials),
        stats.uniform(),
        (0, 1),
    )


def poisson(share: float) -> Known:
    rate = (1 - share) / share
    return Known(
        lambda count, rng: rng.gamma(3 * rate, 1 / rate, count),
        lambda z, rng: rng.poisson(z),
        lambda x: (3 * rate + x) / (rate + 1),
        stats.lognorm(1),
        (0, np.inf),
    )


def clusters(*values: float) -> Known:
    """Each unit is exactly one of `values`, seen with noise of SD 1."""
    points = np.array(values)
    return Known(
        lambda count, rng: rng.choice(points, count),
        lambda z, rng: rng.normal(z, 1),
        lambda x: special.softmax(-((x[:, None] - points) ** 2) / 2, axis=1) @ points,
        stats.norm(0, 3),
    )
