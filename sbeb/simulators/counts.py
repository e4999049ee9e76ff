"""Poisson, binomial and negative binomial draws, where every draw has its own mean.

NumPy's samplers spend most of their time on calls: one for each uniform number, and two logarithms
to set up each new mean. Here the uniform numbers come from an inlined SplitMix64, which the
caller's generator seeds, and most counts are a polynomial in a normal draw.
"""

import math

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.simulators.compiled import compiled

SMALL_MEAN = 4.0  # the expansion's bound holds above this
UNDECIDED = -1.0
LAYERS = 256
LAYER_AREA = 0.00494  # just enough for LAYERS of them to reach the density's peak
LARGEST_NORMAL = 8.5  # one draw in 1e16 would be beyond it
NEXT_TRY = 2**40  # places in the stream, from a rejected draw to the next


def _ziggurat() -> tuple[Array, Array]:
    """Rectangles of equal area, stacked to cover exp(-x^2 / 2): their half-widths and floors."""
    widths = [LARGEST_NORMAL]
    floors = [0.0]
    for _ in range(LAYERS):
        floors.append(floors[-1] + LAYER_AREA / widths[-1])
        widths.append(math.sqrt(-2 * math.log(min(floors[-1], 1))))
    return np.array(widths), np.array(floors)


WIDTHS, FLOORS = _ziggurat()


def poisson(means: Array, rng: Rng) -> Array:
    """(B,) -> (B,) floats, and 0 for a mean that is NaN."""
    return _counts(means, np.zeros(len(means)), means[:0], _seed(rng))


def negative_binomial(means: Array, sizes: Array, rng: Rng) -> Array:
    """Poisson(mean Gamma(size) / size), whose variance is mean + mean^2 / size. All are (B,)."""
    return _counts(means, np.zeros(len(means)), sizes, _seed(rng))


def binomial(trials: Array, p: Array, rng: Rng) -> Array:
    """Floats, of the shape of `p`. `trials` are whole numbers that broadcast to it."""
    smaller = np.minimum(p, 1 - p)
    means = (trials * smaller).ravel()
    counts = _counts(means, smaller.ravel(), means[:0], _seed(rng)).reshape(p.shape)
    return np.where(p > 0.5, trials - counts, counts)


def _seed(rng: Rng) -> np.uint64:
    return np.uint64(rng.bit_generator.random_raw())


@compiled
def _counts(means: Array, shares: Array, sizes: Array, seed: np.uint64) -> Array:
    """Binomial counts with these means m and shares p <= 1/2, which at p = 0 are Poisson counts.

    If there are `sizes`, each mean is first multiplied by Gamma(size) / size. All are (B,).

    A count is its distribution's quantile at a normal draw w. With q = 1 - p and s^2 = m q, that is
    the floor of a number within (4 + 2 w^2 + w^4) / (160 s^2) of the Cornish-Fisher expansion

        m + w s + (2 + 2 p + (q - p) w^2) / 6 - (2 - 14 p q + (1 + 2 p q) w^2) w / (72 s).

    The bound is Giles's for Poisson counts (2016, ACM Algorithm 955), and a test holds it to all p.
    Where it leaves a doubt, or m is small, the probabilities are summed.

    All is in one function, to share the inlined stream. Draw i has its places 8 i to 8 i + 7.
    """

    def bits(place: int) -> np.uint64:
        z = seed + np.uint64(place) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return z ^ (z >> np.uint64(31))

    def uniform(place: int) -> float:
        """Strictly between 0 and 1, from the upper 52 bits."""
        return (float(np.int64(bits(place) >> np.uint64(12))) + 0.5) * 2.0**-52

    def normal(place: int) -> float:
        """By the ziggurat of Marsaglia and Tsang (2000). It takes two places."""
        while True:
            layer = np.int64(bits(place) & np.uint64(LAYERS - 1))
            x = (2 * uniform(place) - 1) * WIDTHS[layer]
            if abs(x) < WIDTHS[layer + 1]:
                return float(x)
            height = FLOORS[layer] + uniform(place + 1) * LAYER_AREA / WIDTHS[layer]
            if height < math.exp(-0.5 * x * x):
                return float(x)
            place += NEXT_TRY

    def unit_gamma(size: float, place: int) -> float:
        """Gamma(size) / size, by Marsaglia and Tsang's cubed normal (2000). It takes four."""
        d = (size if size >= 1 else size + 1) - 1 / 3
        factor = 1.0 if size >= 1 else uniform(place + 3) ** (1 / size)
        while True:
            x = normal(place)
            u = uniform(place + 2)
            cube = (1 + x / math.sqrt(9 * d)) ** 3
            if cube > 0 and u < 1 - 0.0331 * x**4:
                return factor * d * cube / size
            if cube > 0 and math.log(u) < 0.5 * x * x + d * (1 - cube + math.log(cube)):
                return factor * d * cube / size
            place += 1024 * NEXT_TRY

    def next_ratio(k: float, mean: float, p: float) -> float:
        """P(count = k + 1) / P(count = k)."""
        return (mean - k * p) / ((k + 1) * (1 - p))

    def summed(mean: float, p: float, u: float) -> float:
        """The least k with P(count <= k) >= u."""
        if u <= 1 - mean or math.isnan(mean):
            return 0.0
        if mean < 100:
            k = 0.0
            probability = math.exp(mean * (math.log1p(-p) / p if p > 0 else -1))
        else:  # counts that are 9 SDs off are too rare to matter
            k = np.floor(mean - 9 * math.sqrt(mean * (1 - p)))
            weight = 1.0
            total = 0.0
            for step in range(int(2 * (mean - k))):
                total += weight
                weight *= next_ratio(k + step, mean, p)
            probability = 1 / total
        left = u - probability
        while left > 0 and probability > 0:
            probability *= next_ratio(k, mean, p)
            left -= probability
            k += 1
        return k

    means = means.copy()
    for i, size in enumerate(sizes):
        if means[i] > 0 and size > 0:
            means[i] *= unit_gamma(size, 8 * i)
    normals = np.empty(len(means))
    for i in range(len(means)):
        normals[i] = normal(8 * i + 4)
    counts = np.empty(len(means))
    for i in range(len(means)):  # it has no branch, so it runs as vector code
        w = normals[i]
        p = shares[i]
        q = 1 - p
        sd = math.sqrt(means[i] * q)
        inverse = 1 / sd
        skew = (2 + 2 * p + (q - p) * w * w) * (1 / 6)
        kurtosis = (2 - 14 * p * q + (1 + 2 * p * q) * w * w) * w * inverse * (1 / 72)
        x = means[i] + w * sd + skew - kurtosis
        error = (4 + w * w * (2 + w * w)) * inverse * inverse * (1 / 160)
        k = np.floor(x + error)
        is_sure = (means[i] > SMALL_MEAN) & (abs(w) < sd) & (k <= x - error)
        counts[i] = k if is_sure else UNDECIDED
    undecided = np.empty(len(means), np.int64)
    found = 0
    for i in range(len(means)):  # a branch here would be mispredicted too often
        undecided[found] = i
        found += counts[i] == UNDECIDED
    for i in undecided[:found]:
        is_large = means[i] > SMALL_MEAN
        u = 0.5 * math.erfc(-normals[i] * math.sqrt(0.5)) if is_large else uniform(8 * i + 6)
        counts[i] = summed(means[i], shares[i], u)
    return counts
