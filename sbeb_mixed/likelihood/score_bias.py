"""How far the row model's own error moves the units' posteriors.

The score s is the gradient in u of log m(y | u), for rows y that were simulated at u. Under a right
model its mean b is 0. Under a wrong one, a posterior of covariance V is V b off. Two runs at the
same u tell b from the noise, without any posterior:

    B = E[s s~'] = E[b b']                  I = E[(s - s~)(s - s~)'] / 2

B is taken to be a multiple of the information I, and that multiple is the score's bias.
"""

from collections.abc import Iterable

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.likelihood.residual_test import (
    LIKELY_ERRORS,
    MOST_ROWS,
    batches_of,
    beyond_doubt,
    scores_of,
)
from sbeb_mixed.likelihood.row_network import RowNetwork
from sbeb_mixed.likelihood.simulated_tables import Runs
from sbeb_mixed.population.normals import NormalMixture


def score_bias_of(network: RowNetwork, rounds: Iterable[Runs], density: NormalMixture) -> float:
    """From as many of the `rounds` as have enough rows, in their order."""
    scores = []
    rows = 0
    for runs in rounds:
        scores += [scores_of(network, runs.subset(some)) for some in batches_of(runs)]
        rows += runs.y.shape[0] * runs.y.shape[1]
        if rows >= MOST_ROWS:
            break
    factor = density.merged().factors[0][:, density.structure.varying]
    return bias_in(np.concatenate(scores) @ factor)


def bias_in(scores: Array) -> float:
    """tr(V B) / tr(V I) with V = (I + 1)^-1, as far as it is beyond doubt.

    `scores` (G, R, v) are in pairs, and for parameters whose population is standard normal. With
    that V, a direction that the rows say nothing of counts for nothing.
    """
    first = scores[:, ::2]
    second = scores[:, 1::2]
    noise = (first - second) / np.sqrt(2)
    information = (noise.mT @ noise).mean(0) / noise.shape[1]
    covariance = np.linalg.inv(information + np.eye(len(information)))
    products = (first @ covariance * second).sum((1, 2))
    squares = (noise @ covariance * noise).sum((1, 2))
    return float(beyond_doubt(products, squares, LIKELY_ERRORS).clip(0))
