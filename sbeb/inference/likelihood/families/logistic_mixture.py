"""The family for a column that follows no named one."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy import special
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb.inference.likelihood.families.family import Family
from sbeb.inference.likelihood.families.measurement import Components, Measurement, normals_of_cells
from sbeb.inference.likelihood.families.replicated_cells import ReplicatedCells, departures

FARTHEST = 30.0  # in a component's scales. A value beyond that costs no more.
POINT_WIDTH = 1e-6  # of the interval that stands for an exact value, beside a limit


@dataclass(frozen=True)
class LogisticMixture(Measurement):
    """Each component has three further outputs: its shift and log scale, in the units of the first
    two, and its logit. At 0, they lie evenly up to `reach` to either side.

    Logistic components have an interval's probability in closed form, and tails that forgive data
    which the simulator seldom makes.
    """

    components: int = 5
    reach: float = 1.2
    narrowing: float = 1.2  # of a component's log scale

    name = "logistic_mixture"
    priority = 1000

    @classmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> Family:
        """Between the values' ends if they have two, or else where they are least skewed."""
        skews = []
        for mixture in cls.on_each_scale(cells):
            found = normals_of_cells(cells, mixture)
            _, skew, _ = departures(found.below, found.up_to, rng)
            badness = abs(skew) if mixture.ends is None else -1
            skews.append((badness, mixture.stretched(found.means, found.sds)))
        _, best = min(skews, key=lambda pair: pair[0])
        return best

    @property
    def outputs(self) -> int:
        return 2 + 3 * self.components

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        """With s the logistic function, s(b) - s(a) = s(b) s(-a) (1 - exp(a - b)), in which nothing
        cancels. As b nears a, the last factor over the interval's width is one over the scale.
        """
        location, log_scale = self._location_and_scale(outputs)
        weights, centres, sharpness = self._standard_components(outputs)
        precision = (-log_scale).exp()
        lower = first[..., None, :]
        upper = second[..., None, :]
        if not self.has_intervals:
            z = ((lower - location) * precision - centres) * sharpness
            tails = (-z.abs().clamp(max=FARTHEST)).sigmoid()
            return (weights * sharpness * tails * (1 - tails)).sum(-2).log() - log_scale[..., 0, :]
        a = (lower.clamp(min=-1e13) - location) * precision
        b = (upper.clamp(max=1e13) - location) * precision
        above = ((centres - a) * sharpness).clamp(-FARTHEST, FARTHEST).sigmoid()
        under = ((b - centres) * sharpness).clamp(-FARTHEST, FARTHEST).sigmoid()
        is_point = upper == lower
        width = torch.where(is_point, POINT_WIDTH, (upper - lower).clamp(max=1e13))
        between = -(-width * precision * sharpness).clamp(min=-FARTHEST).expm1()
        probability = (weights * above * under * between).sum(-2)
        return (probability + 1e-35).log() - is_point[..., 0, :] * math.log(POINT_WIDTH)

    def _standard_components(self, outputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The weights, the centres and one over the scales, each (..., K, T)."""
        shifts, log_scales, logits = outputs[..., 2:, :].chunk(3, dim=-2)
        places = torch.linspace(-self.reach, self.reach, self.components)[:, None]
        odds = logits.clamp(-15, 15).exp()
        sharpness = (self.narrowing - log_scales.clamp(-4, 4)).exp()
        return odds / odds.sum(-2, keepdim=True), shifts + places, sharpness

    def _components(self, outputs: Array) -> Components:
        values = torch.tensor(outputs.T)
        location, log_scale = self._location_and_scale(values)
        weights, centres, sharpness = self._standard_components(values)
        locations = location + log_scale.exp() * centres
        return Components(weights.numpy(), locations.numpy(), (log_scale.exp() / sharpness).numpy())

    def _standard_cdf(self, z: Array) -> Array:
        return np.asarray(special.expit(z))

    def _standard_draws(self, count: int, rng: Rng) -> Array:
        return rng.logistic(size=count)
