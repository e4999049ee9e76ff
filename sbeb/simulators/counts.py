"""Poisson and negative binomial draws, where every draw has its own mean.

NumPy's samplers spend most of their time on calls: one for each uniform number, and two logarithms
to set up each new mean. Here the uniform numbers come from an inlined SplitMix64, which the
caller's generator seeds, and logarithms are taken only for the few draws that need them.
"""

import math

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.simulators.compiled import compiled


def poisson(means: Array, rng: Rng) -> Array:
    """(B,) -> (B,) floats, and 0 for a mean that is NaN."""
    return _counts(means, means[:0], np.uint64(rng.bit_generator.random_raw()))


def negative_binomial(means: Array, sizes: Array, rng: Rng) -> Array:
    """Poisson(mean Gamma(size) / size), whose variance is mean + mean^2 / size. All are (B,)."""
    return _counts(means, sizes, np.uint64(rng.bit_generator.random_raw()))


@compiled
def _counts(means: Array, sizes: Array, seed: np.uint64) -> Array:
    """Both samplers are in one function, so that they share an inlined `uniform`."""

    def uniform(place: int) -> float:
        """The stream's number at this place, strictly between 0 and 1."""
        z = seed + np.uint64(place) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return (float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12))) + 0.5) * 2.0**-52

    counts = means.copy()
    used = 0
    # Gamma draws by Marsaglia and Tsang (2000), from normals by Leva's ratio of uniforms (1992).
    for i, size in enumerate(sizes):
        # A size below 1 draws from Gamma(size + 1), and multiplies by uniform^(1 / size).
        shape = size + 1 if size < 1 else size
        d = shape - 1 / 3
        while counts[i] > 0:
            used += 4
            u = uniform(used - 3)
            v = 1.7156 * (uniform(used - 2) - 0.5)
            x = u - 0.449871
            y = abs(v) + 0.386595
            q = x * x + y * (0.196 * y - 0.25472 * x)
            if q > 0.27597 and (q > 0.27846 or v * v > -4 * u * u * math.log(u)):
                continue
            normal = v / u
            square = normal**2
            cube = (1 + normal / math.sqrt(9 * d)) ** 3
            u = uniform(used - 1)
            if cube > 0 and (
                u < 1 - 0.0331 * square**2
                or math.log(u) < square / 2 + d * (1 - cube + math.log(cube))
            ):
                factor = d * cube / size
                if size < 1:
                    factor *= uniform(used) ** (1 / size)
                counts[i] *= factor
                break
    # Poisson draws by inversion or, from a mean of 10, by Hoermann's transformed rejection (1993).
    for i, mean in enumerate(counts):
        k = 0.0
        if 0 < mean < 10:
            used += 1
            left = uniform(used)
            probability = math.exp(-mean) if left > 1 - mean else 1.0  # or else k is surely 0
            left -= probability
            while left > 0 and probability > 0:
                k += 1
                probability *= mean / k
                left -= probability
        elif mean >= 10:
            b = 0.931 + 2.53 * math.sqrt(mean)
            a = 0.02483 * b - 0.059
            while True:
                used += 2
                u = uniform(used - 1) - 0.5
                v = uniform(used)
                edge = 0.5 - abs(u)
                k = np.floor((2 * a / edge + b) * u + mean + 0.43)
                if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
                    break
                if k >= 0 and (edge >= 0.013 or v <= edge):
                    hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
                    if k < 10:
                        log_prob = k * math.log(mean) - mean - math.lgamma(k + 1)
                    else:  # by Stirling's series, which is exact to 1e-8 here
                        hat *= math.sqrt(2 * math.pi * k)
                        log_prob = k * math.log(mean / k) + k - mean
                        log_prob -= (1 - 1 / (30 * k * k)) / (12 * k)
                    if math.log(hat) <= log_prob:
                        break
        counts[i] = k
    return counts
