"""Reaction times over ten days of sleep deprivation, against lme4."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.studies.base import PeerValue
from sbeb.studies.normal_noise import normal_log_density
from sbeb.studies.priors import Normal
from sbeb_mixed.pipeline.data.sources import SLEEP
from sbeb_mixed.pipeline.studies.peers import PeerStudy, Terms, gaps_to

# lme4 1.1-31 with REML=FALSE. The errors of all but the two means are the widths of 90% profile
# intervals over 3.29.
LME4 = [
    PeerValue("lme4", "intercept", "mean", 251.405, 6.632),
    PeerValue("lme4", "intercept", "sd", 23.780, 5.8),
    PeerValue("lme4", "intercept", "corr:slope", 0.081, 0.30),
    PeerValue("lme4", "slope", "mean", 10.467, 1.502),
    PeerValue("lme4", "slope", "sd", 5.717, 1.24),
    PeerValue("lme4", "noise", "mean", 3.242, 0.059),
]


def mean_and_sd(z: Array, times: Array) -> tuple[Array, Array]:
    """intercept + slope t, (B, T), and e^noise, (B, 1)."""
    return z[:, :1] + z[:, 1:2] * times, np.exp(np.minimum(z[:, 2:], 100))


class Sleep(PeerStudy):
    title = "Sleep"
    metric = "gap_in_se"
    download = SLEEP
    columns = ("subject", "days", "reaction")
    parameters = ("intercept", "slope", "noise")
    start = Normal([300, 0, 3], [100, 20, 1])
    shared = ("noise",)
    plus_settings: ClassVar[Mapping[str, Any]] = {"population": "gaussian"}
    peer_values = LME4

    def simulate(self, z: Array, times: Array, rng: Rng) -> Array:
        return rng.normal(*mean_and_sd(z, times))

    def log_likelihood(self, z: Array, times: Array, values: Array) -> Array:
        return normal_log_density(values, *mean_and_sd(z, times))

    def scores(self, estimates: Terms, errors: Terms) -> dict[str, float]:
        means = [v for v in LME4 if v.term == "mean" and v.parameter not in self.shared]
        return gaps_to(LME4, means, estimates, errors)
