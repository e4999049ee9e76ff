"""The single-cell benchmark of Arruda and others (2024), against Monolix."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.studies.base import PeerValue
from sbeb.studies.normal_noise import normal_log_density
from sbeb.studies.priors import Normal
from sbeb_mixed.pipeline.data.sources import CELLS
from sbeb_mixed.pipeline.simulators.translation import log_fluorescence, mean_and_sd
from sbeb_mixed.pipeline.studies.peers import PeerStudy, Terms

# The values that generated the data, and Monolix 2023R1's estimates from the best of 100 starts.
# Both are from the authors' repository.
PUBLISHED = {
    ("delta", "mean"): (-0.69364, -0.85749),
    ("delta", "sd"): (0.97004, 1.21930),
    ("gamma", "mean"): (-7.01357, -6.98101),
    ("gamma", "sd"): (2.64840, 2.84017),
    ("k", "mean"): (6.21662, 6.21913),
    ("k", "sd"): (0.06293, 0.06261),
    ("t0", "mean"): (-0.16357, -0.17170),
    ("t0", "sd"): (0.34119, 0.33076),
    ("offset", "mean"): (2.07944, 2.07957),
    ("noise", "mean"): (-3.45388, -3.45545),
}
BLOCKS = 30


class Cells(PeerStudy):
    title = "Cells"
    metric = "population_error"
    download = CELLS
    columns = ("cell", "time", "value")
    parameters = ("delta", "gamma", "k", "t0", "offset", "noise")
    start = Normal([-3, -3, 5, 0, 0, -1], np.sqrt([5, 5, 11, 2, 6, 2]))
    shared = ("offset", "noise")
    interchangeable = ("delta", "gamma")
    # A second network would take a third of the time, and only sharpen the cells' own posteriors.
    plus_settings: ClassVar[Mapping[str, Any]] = {"population": "diagonal", "refit": False}
    peer_values = tuple(
        PeerValue(peer, *key, values[i])
        for i, peer in enumerate(["Truth", "Monolix, best of 100 starts"])
        for key, values in PUBLISHED.items()
    )

    def simulate(self, z: Array, times: Array, rng: Rng) -> Array:
        return log_fluorescence(z, times, rng)

    def log_likelihood(self, z: Array, times: Array, values: Array) -> Array:
        return normal_log_density(values, *mean_and_sd(z, times))

    def summarise(self, times: Array) -> Callable[[Array], Array]:
        """Means over blocks that lengthen with time, and the log size of the late steps."""
        starts = np.unique(np.geomspace(1, len(times), BLOCKS, endpoint=False).astype(int)) - 1
        lengths = np.diff([*starts, len(times)])

        def summary(values: Array) -> Array:
            roughness = np.diff(values[:, len(times) // 5 :], axis=1).std(1)
            means = np.add.reduceat(values, starts, axis=1) / lengths
            return np.column_stack([means, np.log(roughness)])

        return summary

    def scores(self, estimates: Terms, errors: Terms) -> dict[str, float]:
        """The largest error in a varying parameter's mean or SD, over its true SD."""
        gaps = []
        for (name, term), (truth, _) in PUBLISHED.items():
            if name not in self.shared:
                true_sd, _ = PUBLISHED[name, "sd"]
                gaps.append(abs(estimates[name, term] - truth) / true_sd)
        return {"population_error": max(gaps)}
