"""Measurements with normal noise, on their own scale or on another."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import special
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb_mixed.likelihood.families.family import Family
from sbeb_mixed.likelihood.families.measurement import (
    Components,
    Measurement,
    middle,
    normals_of_cells,
)
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells, fits

HALF_LOG_2_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class NormalFamily(Measurement):
    paired: bool = False  # whether it is trained on pairs of runs: see `paired_costs`
    # Beyond this many SDs a residual's cost grows linearly, so one wild value cannot rule a fit.
    quadratic_sds: float = 10.0

    name = "normal"
    priority = 100

    @classmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> Family | None:
        for normal in cls.on_each_scale(cells):
            # A hidden process's angles may pass for even, but it is their shape that tells of it.
            if normal.ends is not None and cells.depend_on_others:
                continue
            found = normals_of_cells(cells, normal)
            if fits(found.below, found.up_to, rng):
                is_plain = not (cells.depend_on_others or normal.has_intervals)
                return replace(normal.stretched(found.means, found.sds), paired=is_plain)
        return None

    @property
    def outputs(self) -> int:
        return 2

    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        mean, log_sd = self._location_and_scale(outputs)
        return self._log_normal(mean, log_sd, first[..., None, :], second[..., None, :])[..., 0, :]

    def paired_costs(self, outputs: Tensor, one: Tensor, other: Tensor) -> tuple[Tensor, Tensor]:
        """For training: minus the log densities of the difference and of the sum of two runs at the
        same parameters. The first alone teaches the scale, and the second the location.

        From single runs, the location's error would pass for noise. Training would then give up on
        the cells that are hardest, and real data could be fitted by that error in place of the
        noise's own parameter.
        """
        mean, log_sd = (part[..., 0, :] for part in self._location_and_scale(outputs))
        difference = (one - other) / math.sqrt(2)
        gap = (one + other - 2 * mean) / math.sqrt(2)
        with torch.no_grad():
            # A run with far less noise than the location's usual error would swamp all others.
            stretch = (log_sd - outputs[..., 1, :].clamp(*self.log_sd_range)).exp()
            usual_gap, usual_difference = (
                (x / stretch).abs().where(difference != 0, torch.nan).nanmedian()
                for x in (gap, difference)
            )
            error = (usual_gap - usual_difference).nan_to_num().clamp(min=0)
            blunted = torch.hypot(log_sd.exp(), error * stretch)
        height = log_sd + HALF_LOG_2_PI
        of_difference = self._cost(difference / log_sd.exp()) + height
        return of_difference, self._cost(gap / blunted) + height.detach()

    def _components(self, outputs: Array) -> Components:
        mean, log_sd = self._location_and_scale(torch.tensor(outputs.T))
        return Components(np.ones(mean.shape), mean.numpy(), log_sd.exp().numpy())

    def _standard_cdf(self, z: Array) -> Array:
        return np.asarray(special.ndtr(z))

    def _standard_draws(self, components: Array, rng: Rng) -> Array:
        return rng.standard_normal(len(components))

    def _log_normal(self, mean: Tensor, log_sd: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        """The log density of t, or the log probability of its interval."""
        precision = (-log_sd).exp()
        if not self.has_intervals:
            return -HALF_LOG_2_PI - log_sd - self._cost((lower - mean) * precision)
        residual = (middle(lower, upper) - mean) * precision
        # From the side of the nearer tail, where the difference of two probabilities is exact.
        side = torch.where((lower + upper) / 2 > mean, -1.0, 1.0)
        a, b = (((end.clamp(-1e13, 1e13) - mean) * precision * side) for end in (lower, upper))
        near, far = (self._log_ndtr(end) for end in (torch.maximum(a, b), torch.minimum(a, b)))
        between = near + (-(far - near).clamp(-30, -1e-6).expm1()).log()
        is_narrow = (upper - lower) * precision < 0.1
        width = torch.where(upper > lower, upper - lower, 1.0).log() - HALF_LOG_2_PI
        return torch.where(is_narrow, width - self._cost(residual) - log_sd, between)

    def _cost(self, residual: Tensor) -> Tensor:
        """Huber's: half its square, and linear beyond `quadratic_sds`."""
        inside = residual.clamp(-self.quadratic_sds, self.quadratic_sds).detach()
        return inside * (residual - inside / 2)

    def _log_ndtr(self, z: Tensor) -> Tensor:
        """log Phi(z), with the linear tail of `_cost`."""
        inside = z.clamp(-self.quadratic_sds, 6)
        tail = self.quadratic_sds * (z + self.quadratic_sds).clamp(max=0)
        return (torch.erfc(inside / -math.sqrt(2)) / 2).log() + tail
