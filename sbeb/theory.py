"""The oracle update of the paper's Section 3, exact on discrete problems.

A channel is a (Z, X) matrix of p(x | z); priors are (Z,) and marginals (X,).
"""

import numpy as np

from sbeb.arrays import Array


def kl(p: Array, q: Array) -> float:
    """sum p log(p / q), with 0 log 0 = 0."""
    support = p > 0
    return float(np.sum(p[support] * np.log(p[support] / q[support])))


def oracle_update(prior: Array, channel: Array, population: Array) -> Array:
    """p_{t+1}(z) = E_{p*(x)}[p_t(z | x)] = p_t(z) sum_x p(x | z) p*(x) / p_t(x)."""
    seen = population > 0
    return np.asarray(prior * (channel[:, seen] @ (population[seen] / (prior @ channel)[seen])))


def divergences(true_prior: Array, start: Array, channel: Array, rounds: int) -> Array:
    """KL(p*(z) | p_t(z)) and KL(p*(x) | p_t(x)) for t = 0..rounds, (rounds + 1, 2)."""
    population = true_prior @ channel
    prior = start
    path = []
    for _ in range(rounds + 1):
        path.append((kl(true_prior, prior), kl(population, prior @ channel)))
        prior = oracle_update(prior, channel, population)
    return np.array(path)


def erasure_channel(states: int, kept: float) -> Array:
    """x = z with probability `kept`, else a symbol for "erased".

    The marginals' KL is exactly `kept` times the priors', so lambda = `kept` in Theorem 1.
    """
    return np.column_stack([kept * np.eye(states), np.full(states, 1 - kept)])


def erasure_experiment(
    strengths: tuple[float, ...] = (0.1, 0.3, 0.6), states: int = 10, rounds: int = 15
) -> list[dict[str, float]]:
    """Both divergences, and the bound (1 - lambda)^t KL(p*(z) | p_0(z)), by lambda and round."""
    weights = 0.5 ** np.arange(states)
    true_prior = weights / weights.sum()
    start = weights[::-1] / weights.sum()
    rows = []
    for kept in strengths:
        path = divergences(true_prior, start, erasure_channel(states, kept), rounds)
        for t, (prior_kl, marginal_kl) in enumerate(path):
            rows.append(
                {
                    "lambda": kept,
                    "round": t,
                    "prior_kl": prior_kl,
                    "marginal_kl": marginal_kl,
                    "bound": (1 - kept) ** t * kl(true_prior, start),
                }
            )
    return rows
