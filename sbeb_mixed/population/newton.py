"""The Newton step that moves an explicit population towards maximum likelihood.

The population is the prior p(u; theta). A varying parameter is a random effect. A shared one is a
fixed effect, and gets a small artificial ("working") SD in the simulations alone.

The paper's update is an EM step. It covers only a fraction of the way to the maximum: the
information in a unit's data, over what there would be if its u were observed. That fraction, J, can
be tiny, and Newton's method divides by it. See docs/how_it_works.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.population.mixture import pruned
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.penalty import Penalty
from sbeb_mixed.population.score import MarginalScore

DAMPING = 4.0  # DAMPING / B is added to J, to keep a step's Monte Carlo error under 1/4 of an SD
# A step is at most 1 SD in any direction. A shared parameter's working SD is small, so it gets 3.
LONGEST_SHARED_STEP = 3.0
SHARED_INFORMATION = 0.15
WORKING_SD_FACTORS = (0.3, 1.5)  # the limits of its change in one step
WORKING_SD_RATE = 0.7


class NewtonStep(NamedTuple):
    density: NormalMixture  # after the step
    change: Array  # (P,) before the rate
    precision: Array  # (P, P) of theta's estimate: n J, and the penalty's curvature
    lost_component: bool  # then the other two are in coordinates that `density` no longer has


def newton_step(
    density: NormalMixture, marginal: MarginalScore, penalty: Penalty, n: int, rate: float = 1.0
) -> NewtonStep:
    """theta <- theta + rate (J + damping)^-1 (g + the penalty's gradient / n).

    g is the mean score of the n units and J one unit's information. The step is clipped along each
    eigenvector of J.
    """
    gradient, curvature = penalty(density)
    damping = curvature / n + DAMPING / marginal.simulations / density.shares
    values, axes = np.linalg.eigh(marginal.information + np.diag(damping))
    shared = density.structure.shared.sum()  # their means are the first coordinates
    limits = 1 + (LONGEST_SHARED_STEP - 1) * (axes[:shared] ** 2).sum(0)
    change = axes @ (axes.T @ (marginal.score + gradient / n) / values).clip(-limits, limits)
    moved = density.moved(rate * change)
    moved = _with_working_sds(moved, np.diag(marginal.information)[:shared], penalty, rate)
    kept = pruned(moved, min(n, marginal.simulations))
    precision = n * marginal.information + np.diag(curvature)
    return NewtonStep(kept, change, precision, kept is not moved)


def _with_working_sds(
    density: NormalMixture, information: Array, penalty: Penalty, rate: float
) -> NormalMixture:
    """A shared parameter must vary in the simulations, or the network could not learn what it
    does. Its working SD is steered to where its entry of J is SHARED_INFORMATION.
    """
    shared = np.flatnonzero(density.structure.shared)
    wanted = np.sqrt(SHARED_INFORMATION / np.maximum(information, 1e-12))
    power = rate if rate < 1 else WORKING_SD_RATE
    factors = density.factors.copy()
    sds = factors[0, shared, shared] * wanted.clip(*WORKING_SD_FACTORS) ** power
    factors[:, shared, shared] = np.minimum(sds, 2 * np.sqrt(penalty.scale[shared]))
    return replace(density, factors=factors)
