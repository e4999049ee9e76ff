"""The population's score and information, where each unit has a likelihood.

Shapes: n units, S points of each posterior, d parameters, P coordinates of the population.
"""

import numpy as np
from scipy import linalg

from sbeb.arrays import Array
from sbeb.inference.population.normals import NormalMixture

FLAT = 0.01  # of the mean curvature: two that are both below this count as equal


def with_slopes(density: NormalMixture, u: Array, slopes: Array) -> Array:
    """Points u (n, S, d) at which `density.scores` is the score of the likelihood.

    A shared parameter's score is the gradient of the log likelihood, `slopes` (n, S, shared). Under
    its working normal, that is the score of a point at its mean + variance x gradient.
    """
    shared = density.structure.shared
    u = u.copy()
    u[..., shared] += density.variances[shared] * slopes
    return u


def information(normal: NormalMixture, curvature: Array, design: Array) -> Array:
    """(P, P): the sum of the units' information, as in a linear mixed model.

    `curvature` (n, d, d) is minus the Hessian C of each log likelihood in the whitened parameters.
    With the varying ones v integrated out, M = C - C[:, v] (I + C[v, v])^-1 C[v, :] is the
    information on a shift of the mean, and M_ik M_jl + M_il M_jk that on entries ij and kl of the
    covariance.
    """
    structure = normal.structure
    n, d, _ = curvature.shape
    v = structure.varying
    posterior = np.eye(len(v)) + curvature[:, v[:, None], v]
    m = curvature - curvature[:, :, v] @ np.linalg.solve(posterior, curvature[:, v])
    # The scores of the means and effects are linear in w, so those of the axes give that map.
    axes = normal.at(np.tile(np.eye(d), (n, 1)), design.repeat(d, axis=0))
    shifts = normal.scores_at(axes, design.repeat(d, axis=0))
    normal.split(shifts).spreads[:] = 0
    total = shifts.T @ (m @ shifts.reshape(n, d, -1)).reshape(n * d, -1)
    own = m[:, v[:, None], v].reshape(n, -1)
    products = (own.T @ own).reshape((len(v),) * 4)
    i, j = np.searchsorted(v, structure.entries)
    spreads = normal.split(np.arange(normal.size)).spreads[0]
    both = products[i[:, None], i, j[:, None], j] + products[i[:, None], j, j[:, None], i]
    total[np.ix_(spreads, spreads)] = both / np.outer(
        structure.entry_scales, structure.entry_scales
    )
    return np.asarray(total)


def information_on_means(normal: NormalMixture, information: Array) -> Array:
    """(d,): a unit's on each parameter's mean, in its own units, if all else were known."""
    structure = normal.structure
    shifts = np.zeros((len(structure.shared), normal.size))  # the coordinates of a shift by 1
    parts = normal.split(shifts)
    parts.means[:, 0] = normal.inverses[0].T[:, structure.varying]
    parts.common[structure.shared] = np.linalg.inv(normal.common_basis).T[: structure.shared.sum()]
    return np.asarray(np.einsum("jp,pq,jq->j", shifts, information, shifts) + 1e-300)


def positive(matrix: Array) -> Array:
    """With its eigenvalues' signs dropped. Far from the maximum, a Hessian may have either."""
    values, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * np.abs(values)) @ axes.T)


def steepness(observed: Array, simulated: Array) -> Array:
    """A (P, P), such that A `simulated` A' = `observed`, and as near to I as it can be.

    Both are informations by curvature. Where the model is wrong, the real units' log likelihood is
    steeper or flatter than that of simulated ones, and it is theirs that standard errors rest on.
    """
    floor = FLAT * np.trace(simulated) / len(simulated) * np.eye(len(simulated))
    values, axes = linalg.eigh(observed + floor, simulated + floor)
    return np.asarray(np.linalg.solve(axes.T, np.sqrt(values)[:, None] * axes.T))
