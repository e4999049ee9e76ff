"""The multinomial logit.

Menus are (..., tasks, alternatives, attributes), and `offered` (..., tasks, alternatives) marks
the alternatives that exist, since tasks may differ in size.
"""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.simulators.compiled import compiled


def coefficients(z: Array, negative: Array) -> Array:
    """-exp(z) where `negative` (d,) is true, else z. (..., d) -> (..., d)."""
    beta = z.copy(order="K")
    for j in np.flatnonzero(negative):
        beta[..., j] = -np.exp(np.minimum(z[..., j], 50))
    return beta


def relative_utilities(beta: Array, menus: Array, offered: Array) -> Array:
    """a_tj . beta - max_l a_tl . beta. beta (n, S, d) -> (n, T, J, S)."""
    n, tasks, alternatives, d = menus.shape
    utility = (menus.reshape(n, -1, d) @ beta.swapaxes(1, 2)).reshape(n, tasks, alternatives, -1)
    utility[~offered] = -np.inf
    utility -= utility.max(axis=2, keepdims=True)
    return np.asarray(utility)


def log_probabilities(beta: Array, menus: Array, offered: Array) -> Array:
    """log pi_tj = a_tj . beta - log sum_l exp(a_tl . beta). beta (n, S, d) -> (n, T, J, S)."""
    utility = relative_utilities(beta, menus, offered)
    return np.asarray(utility - np.log(np.exp(utility).sum(axis=2, keepdims=True)))


def choose(beta: Array, respondents: Array, menus: Array, offered: Array, rng: Rng) -> Array:
    """Choices (B, T) of beta (B, d), facing the menus of `respondents` (B,)."""
    uniform = rng.random((len(beta), menus.shape[1]))
    arrays = (beta, respondents, menus, offered, uniform)
    return _invert_cdf(*map(np.ascontiguousarray, arrays))


def log_likelihoods(
    beta: Array, respondents: Array, menus: Array, offered: Array, choices: Array
) -> Array:
    """sum_t log pi_{t, x_t} of beta (B, d), for the choices (n, T) of `respondents` (B,)."""
    arrays = (beta, respondents, menus, offered, choices)
    return _log_likelihoods(*map(np.ascontiguousarray, arrays))


def log_likelihood_table(beta: Array, menus: Array, offered: Array, choices: Array) -> Array:
    """The same for every respondent at each beta, (B, n). A task that many saw is done once."""
    n, tasks, alternatives, d = menus.shape
    menus = menus.reshape(n * tasks, alternatives, d)
    offered = offered.reshape(n * tasks, alternatives)
    # Each task as one string of bytes, which are far quicker to sort than rows of numbers.
    described = np.hstack([menus.reshape(n * tasks, -1), offered])
    keys = described.view(f"V{described[0].nbytes}")[:, 0]
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    log_pi = log_probabilities(beta[None], menus[None, firsts], offered[None, firsts])[0]
    table = np.zeros((n, len(beta)))
    for task, choice in zip(which.reshape(n, tasks).T, choices.T, strict=True):
        table += log_pi[task, choice]
    return table.T


@compiled
def _log_likelihoods(
    beta: Array, respondents: Array, menus: Array, offered: Array, choices: Array
) -> Array:
    _, tasks, alternatives, attributes = menus.shape
    totals = np.zeros(len(beta))
    utilities = np.empty(alternatives)
    for b, i in enumerate(respondents):
        for t in range(tasks):
            top = -np.inf
            for j in range(alternatives):
                utility = 0.0
                for a in range(attributes):
                    utility += menus[i, t, j, a] * beta[b, a]
                utilities[j] = utility if offered[i, t, j] else -np.inf
                top = max(top, utilities[j])
            odds = 0.0
            for j in range(alternatives):
                odds += np.exp(utilities[j] - top)
            totals[b] += utilities[choices[i, t]] - top - np.log(odds)
    return totals


@compiled
def _invert_cdf(
    beta: Array, respondents: Array, menus: Array, offered: Array, uniform: Array
) -> Array:
    _, tasks, alternatives, attributes = menus.shape
    choices = np.zeros((len(beta), tasks), dtype=np.int64)
    weight = np.empty(alternatives)
    for b, i in enumerate(respondents):
        for t in range(tasks):
            top = -np.inf
            for j in range(alternatives):
                utility = 0.0
                for a in range(attributes):
                    utility += menus[i, t, j, a] * beta[b, a]
                weight[j] = utility if offered[i, t, j] else -np.inf
                top = max(top, weight[j])
            total = 0.0
            for j in range(alternatives):
                total += np.exp(weight[j] - top)
                weight[j] = total
            for j in range(alternatives - 1):
                choices[b, t] += weight[j] <= uniform[b, t] * total
    return choices
