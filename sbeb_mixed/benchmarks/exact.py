"""Maximum marginal likelihood by quadrature, for mixed models whose likelihood is known.

It shares no code with the library, so that it can judge it.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import torch
from scipy import optimize
from torch import Tensor

from sbeb.arrays import Array

# Each parameter as (n, S) -> the log likelihood (n, S) of each unit at each of S points.
LogLikelihood = Callable[..., Tensor]
POINTS = 15  # along each varying parameter
REFITS = 8


def maximum_likelihood(
    log_likelihood: LogLikelihood,
    start: dict[str, float],
    varying: Sequence[str],
    units: int,
    group: Array | None = None,
) -> pd.DataFrame:
    """Rows of parameter, term, estimate and se, for independent normal `varying` parameters.

    `group` (n,) is a covariate of the first of those. The points follow each unit's posterior.
    The maximum itself is in `attrs["log_likelihood"]`.
    """
    names = list(start)
    v = len(varying)
    places = [names.index(name) for name in varying]
    covariate = torch.zeros(units, 1) if group is None else torch.tensor(1.0 * group)[:, None]
    axis, weights = np.polynomial.hermite_e.hermegauss(POINTS)
    grid = np.indices([POINTS] * v).reshape(v, -1).T
    points = torch.tensor(axis[grid])
    log_weights = torch.tensor(np.log(weights[grid]).sum(1)) + (points**2).sum(1) / 2

    def log_joint(theta: Tensor, z: Tensor) -> Tensor:
        """theta is the means, the log SDs and the effect; z (n, S, v) are the varying values."""
        values = [theta[j].expand(z.shape[:2]) for j in range(len(names))]
        for i, j in enumerate(places):
            values[j] = z[..., i]
        log_sds = theta[len(names) : len(names) + v]
        means = theta[places] + covariate * theta[-1] * (torch.arange(v) == 0)
        white = (z - means[:, None]) / log_sds.exp()
        return log_likelihood(*values) - (white**2).sum(2) / 2 - log_sds.sum()

    labels = [(name, "mean") for name in names] + [(name, "sd") for name in varying]
    initial = [*start.values()] + [-0.5] * v
    if group is not None:
        labels.append((varying[0], "group"))
        initial.append(0.0)
    theta = torch.tensor(initial).double()
    # Each unit's posterior mean, and the Cholesky factor of its covariance.
    centres = theta[places].expand(units, v)
    factors = 0.5 * torch.eye(v).double().expand(units, v, v)
    for _ in range(REFITS):
        for _ in range(12):
            z = centres[:, None] + points @ factors.mT
            factors_of_z = factors
            mass = (log_joint(theta, z) + log_weights).softmax(1)[..., None]
            centres = (mass * z).sum(1)
            gaps = z - centres[:, None]
            covariances = 0.9 * (mass * gaps).mT @ gaps + 0.1 * factors @ factors.mT
            factors = torch.linalg.cholesky(covariances)

        def loss(theta: Tensor, z: Tensor = z) -> Tensor:
            return -(log_joint(theta, z) + log_weights).logsumexp(1).sum()

        def with_gradient(
            values: Array, loss: Callable[[Tensor], Tensor] = loss
        ) -> tuple[float, Array]:
            at = torch.tensor(values, requires_grad=True)
            value = loss(at)
            (gradient,) = torch.autograd.grad(value, at)
            return value.item(), gradient.numpy()

        near = np.c_[theta.numpy() - 0.5, theta.numpy() + 0.5]
        theta = torch.tensor(
            optimize.minimize(with_gradient, theta.numpy(), jac=True, bounds=near).x
        )
    hessian = torch.autograd.functional.hessian(loss, theta)
    estimates = theta.numpy().copy()
    errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(hessian.numpy()))))
    sds = slice(len(names), len(names) + v)
    estimates[sds] = np.exp(estimates[sds])
    errors[sds] *= estimates[sds]
    table = pd.DataFrame(labels, columns=["parameter", "term"])
    table = table.assign(estimate=estimates, se=errors)
    log_determinants = torch.einsum("nii->ni", factors_of_z).log().sum()
    log_volumes = log_determinants - units * v * np.log(2 * np.pi) / 2
    table.attrs["log_likelihood"] = float(log_volumes - loss(theta))
    return table
