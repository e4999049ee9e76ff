"""Our limit on how far a round can move the prior. The paper has none.

Where a unit's data are unlike all of a round's simulations, the network extrapolates, and can say
anything. The next round would train on those draws, and their scale would compound.
"""

import torch
from torch import Tensor

from sbeb.core.families import Gaussians


def trusted(mean: Tensor, sd: Tensor, radius: float) -> tuple[Tensor, Tensor]:
    """The mean and SD that a posterior has as a part of the next prior.

    All are (..., d), in SDs of the round's training draws, from the centre of those:

        m'_j = clip(m_j, -radius, radius),    s'_j = min(max(s_j, max_k |m_k - m'_k|), 1).

    A posterior is seldom wider than its prior, hence the 1. A mean that was pulled in shows that
    the network extrapolated. It is then less sure than it says of every parameter, and the draws
    must spread in all of them to reach the data.
    """
    held_mean = mean.clamp(-radius, radius)
    pull = (mean - held_mean).abs().amax(-1, keepdim=True)
    return held_mean, torch.maximum(sd, pull).clamp(max=1)


def trusted_draws(
    family: Gaussians,
    count: int,
    hidden: Tensor,
    shift: Tensor | None,
    generator: torch.Generator,
    radius: float,
) -> Tensor:
    """(n, count, d): `family.sample`, moved and stretched to the `trusted` mean and SD."""
    # About its centre, or a far and narrow posterior would lose its spread to rounding.
    centre = family.centre(hidden, shift)
    centring = -centre if shift is None else shift - centre
    draws = family.sample(count, hidden, centring, generator)
    mass, points = family.nodes(hidden, centring)
    mean = mass[:, None] @ points
    sd = (mass[:, None] @ (points - mean).square()).sqrt()
    held_mean, held_sd = trusted(centre[:, None] + mean, sd, radius)
    return held_mean + held_sd / sd * (draws - mean)
