"""Wright-Fisher drift in two populations, with migration and mutation."""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.simulators.counts import binomial
from sbeb.simulators.links import sigmoid

LARGEST_LOG_SIZE = 35.0  # a float counts exactly up to here, and drift is nil long before


def natural_parameters(z: Array) -> Array:
    """(N1, N2, m, mu) = (e^z1 + 50, e^z2 + 50, 0.2 sigmoid z3, 0.02 sigmoid z4). (..., 4)."""
    sizes = np.exp(np.minimum(z[..., :2], LARGEST_LOG_SIZE)) + 50
    return np.concatenate([sizes, sigmoid(z[..., 2:]) * [0.2, 0.02]], axis=-1)


def allele_frequencies(z: Array, loci: int, generations: int, rng: Rng) -> Array:
    """(B, 4) -> (B, 2, loci), from frequencies of 1/2. Each generation, in this order:

    p <- (1 - m) p + m p_other;  p <- (1 - mu) p + mu (1 - p);  p <- Binomial(N, p) / N.
    """
    natural = natural_parameters(z)[:, :, None]
    sizes = np.rint(natural[:, :2])
    migration = natural[:, 2:3]
    mutation = natural[:, 3:]
    p = np.full((len(z), 2, loci), 0.5)
    for _ in range(generations):
        p = p + migration * (p[:, ::-1] - p)
        p = p + mutation * (1 - 2 * p)
        p = binomial(sizes, p, rng) / sizes
    return p


def summaries(p: Array) -> Array:
    """(mean p1, mean p2, Var p1, Var p2, E[(p1 - p2)^2] / E[p1 (1 - p1)]). (B, 2, L) -> (B, 5)."""
    heterozygosity = np.maximum((p[:, 0] * (1 - p[:, 0])).mean(1), 1e-8)
    fst = ((p[:, 0] - p[:, 1]) ** 2).mean(1) / heterozygosity
    return np.column_stack([p.mean(2), p.var(2), fst])
