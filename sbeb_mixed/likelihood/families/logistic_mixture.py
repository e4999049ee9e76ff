"""The family for a column that follows no named one."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import special
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.families.family import Family
from sbeb_mixed.likelihood.families.measurement import Components, Measurement, normals_of_cells
from sbeb_mixed.likelihood.families.mixture_gradient import LogProbability, Standard
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells, departures

LEAST_LOG_ODDS = -15.0  # of a component against the likeliest


@dataclass(frozen=True)
class LogisticMixture(Measurement):
    """Each component has three further outputs: its shift and log scale, in the units of the first
    two, and its logit. At 0, they lie evenly up to `reach` to either side.

    A component's distribution function is logistic(z + c z^3), which gives an interval's
    probability in closed form. With c = `cubic` it is close to a normal's, and can follow a sharp
    edge. The middle component has c = 0: its tails forgive data that the simulator seldom makes.
    """

    components: int = 8
    cubic: float = 0.02
    reach: float = 1.2
    narrowing: float = 1.2  # of a component's log scale

    name = "logistic_mixture"
    priority = 1000
    suits_dependent_counts = True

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
        leading, further = outputs.split([2, 3 * self.components], dim=-2)
        location, log_scale = self._location_and_scale(leading)
        lower = first[..., None, :]
        upper = second[..., None, :] if self.has_intervals else None
        own = self._standard_components(further.detach())
        found: Tensor = LogProbability.apply(location, log_scale, further, lower, upper, own)
        return found

    def _standard_components(self, further: Tensor) -> Standard:
        """Of the outputs after the first two."""
        shifts, log_scales, logits = further.chunk(3, dim=-2)
        places = torch.linspace(-self.reach, self.reach, self.components)[:, None]
        odds = (logits - logits.amax(-2, keepdim=True)).clamp_(min=LEAST_LOG_ODDS).exp_()
        kept = log_scales.clamp(-4, 4)
        return Standard(
            weights=odds.div_(odds.sum(-2, keepdim=True)),
            centres=shifts + places,
            sharpness=(self.narrowing - kept).exp_(),
            clipped=log_scales - kept,
            cubics=torch.from_numpy(self._cubics).to(further.dtype),
        )

    def _components(self, outputs: Array) -> Components:
        values = torch.tensor(outputs.T)
        location, log_scale = self._location_and_scale(values)
        own = self._standard_components(values[2:])
        locations = location + log_scale.exp() * own.centres
        scales = log_scale.exp() / own.sharpness
        return Components(own.weights.numpy(), locations.numpy(), scales.numpy())

    @property
    def _cubics(self) -> Array:
        """(K, 1): each component's c."""
        is_middle = np.arange(self.components) == self.components // 2
        return np.where(is_middle, 0, self.cubic)[:, None]

    def _standard_cdf(self, z: Array) -> Array:
        z = z.clip(-1e6, 1e6)
        return np.asarray(special.expit(z + self._cubics * z**3))

    def _standard_draws(self, components: Array, rng: Rng) -> Array:
        """The real root of z + c z^3 = a logistic draw."""
        logistic = rng.logistic(size=len(components))
        root = np.sqrt(3 * self._cubics[components, 0] + 1e-30)
        return np.asarray(2 / root * np.sinh(np.arcsinh(1.5 * root * logistic) / 3))
