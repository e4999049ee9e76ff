"""Fits a normal to each of n posteriors, by Newton steps on the variational bound.

The prior of w is a standard normal in v dimensions.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.likelihood.quadrature import sigma_points

MOST_STEPS = 40
LONGEST_STEP = 2.0  # in the prior's SDs
SETTLED = 0.08  # the gain in the bound, in nats, that is not worth a further step
LEAST_PRECISION = 0.5  # over the prior's

# Units (m,) and points (m, S, v) -> the log likelihood (m, S), and its gradient (m, S, v).
WithGradient = Callable[[Array, Array], tuple[Array, Array]]


class MeanAndPrecision(NamedTuple):
    mean: Array  # (n, v)
    precision: Array  # (n, v, v)
    bound: Array = np.zeros(0)  # (n,) on the log marginal likelihood. A start has none.


def fitted_normal(log_likelihood: WithGradient, start: MeanAndPrecision) -> MeanAndPrecision:
    """Each step takes the gradient at 2v sigma points, which gives the mean Hessian too, by Stein's
    lemma. A step that lowers the bound is tried again at a third of its length.
    """
    n, v = start.mean.shape
    sigma = sigma_points(v)
    mean = start.mean.copy()
    precision = start.precision.copy()
    best = np.full(n, -np.inf)  # the bound there
    step = np.zeros((n, v))  # the next step of the mean
    wanted = precision.copy()  # and the precision after it
    promise = np.full(n, np.inf)  # the gain that it should bring
    rate = np.ones(n)  # the share of it to take
    live = np.arange(n if v else 0)
    for _ in range(MOST_STEPS):
        if not len(live):
            break
        centre = mean[live] + rate[live, None] * step[live]
        tried = precision[live] + rate[live, None, None] * (wanted[live] - precision[live])
        factor = np.linalg.cholesky(tried)
        w = centre[:, None] + sigma @ np.linalg.inv(factor)
        logs, gradient = log_likelihood(live, w)
        bound = (logs - (w**2).sum(2) / 2).mean(1) - np.log(np.einsum("nii->ni", factor)).sum(1)
        gains = bound > best[live]
        rate[live] = np.where(gains, np.minimum(2 * rate[live], 1), rate[live] / 3)

        moved = live[gains]
        gradient = gradient[gains]
        best[moved] = bound[gains]
        mean[moved] = centre[gains]
        precision[moved] = tried[gains]
        hessian = factor[gains] @ (sigma.T @ gradient) / len(sigma)
        values, axes = np.linalg.eigh(np.eye(v) - (hessian + hessian.mT) / 2)
        values = np.abs(values).clip(LEAST_PRECISION, 1e10)
        wanted[moved] = (axes * values[:, None]) @ axes.mT
        pull = gradient.mean(1) - mean[moved]
        newton = np.linalg.solve(wanted[moved], pull[..., None])[..., 0]
        step[moved] = newton / np.maximum(np.linalg.norm(newton, axis=1) / LONGEST_STEP, 1)[:, None]
        change = np.linalg.solve(precision[moved], wanted[moved]) - np.eye(v)
        promise[moved] = (newton * pull).sum(1) / 2 + (change * change.mT).sum((1, 2)) / 4
        live = live[rate[live] * promise[live] > SETTLED]
    # A last step that is too small to need a test makes a normal posterior exact.
    is_small = promise <= SETTLED
    precision[is_small] = wanted[is_small]
    return MeanAndPrecision(mean + is_small[:, None] * step, precision, best + v / 2)
