"""A study of one's own: bacterial cultures that grow logistically, each at its own rate."""

import numpy as np
from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.studies.synthetic import POSITIVE, SyntheticStudy, Uniform

HOURS = np.arange(2, 14, 2)


class Growth(SyntheticStudy):
    title = "Logistic growth"
    parameters = ("rate", "capacity")
    true_prior = Uniform([0.4, 0.8], [0.8, 1.4])
    fixed_prior = Uniform([0.7, 1.2], [1.5, 2.5])
    bounds = POSITIVE

    # A field is a config key, and can be swept.
    noise: float = Field(default=0.1, ge=0)

    def simulate(self, z: Array, rng: Rng) -> Array:
        """Density K / (1 + (K / 0.05 - 1) e^{-r t}), with noise. (B, 2) -> (B, 6)."""
        rate, capacity = z[:, :1], z[:, 1:]
        density = capacity / (1 + (capacity / 0.05 - 1) * np.exp(-rate * HOURS))
        return rng.normal(density, self.noise)
