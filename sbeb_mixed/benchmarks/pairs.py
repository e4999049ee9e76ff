"""Small mixed models with a known likelihood, for the benchmarks of what follows a fit.

40 units have six measurements each, at x from -1 to 1. With eta = level + b f(x):

    normal   N(eta, exp(log_noise)^2)
    binary   log odds eta, in 24 measurements
    counts   Poisson, with log mean eta
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import special, stats
from torch import Tensor, distributions

from sbeb.arrays import Array, Rng
from sbeb_mixed.api import fit, fit_table
from sbeb_mixed.benchmarks.exact import maximum_likelihood
from sbeb_mixed.result import Fit

UNITS = 40
KINDS = ("normal", "binary", "counts")
SHAPES: dict[str, Callable[[Array], Array]] = {
    "flat": lambda x: 0 * x,
    "line": lambda x: x,
    "step": np.sign,
}


@dataclass(frozen=True)
class Candidate:
    kind: str
    shape: str

    @property
    def x(self) -> Array:
        return np.linspace(-1, 1, 6).repeat(4 if self.kind == "binary" else 1)

    @property
    def names(self) -> list[str]:
        names = ["level"]
        if self.shape != "flat":
            names.append("b")
        if self.kind == "normal":
            names.append("log_noise")
        return names

    def simulate(self, z: Array, rng: Rng) -> Array:
        own = dict(zip(self.names, np.hsplit(z, z.shape[1]), strict=True))
        eta = own["level"] + own.get("b", 0) * SHAPES[self.shape](self.x)
        if self.kind == "normal":
            return np.asarray(rng.normal(eta, np.exp(own["log_noise"])))
        if self.kind == "binary":
            return np.asarray(rng.random(eta.shape) < special.expit(eta), float)
        return np.asarray(rng.poisson(np.exp(eta.clip(max=30))), float)

    def study(self, b: float, rng: Rng) -> Array:
        truth: dict[str, Any] = {"level": rng.normal(0.5, 0.7, UNITS), "b": b, "log_noise": -0.5}
        return self.simulate(np.column_stack([truth[k] + np.zeros(UNITS) for k in self.names]), rng)

    def fitted(self, y: Array, function: str, seed: int) -> Fit:
        prior = {name: stats.norm(0, 2 if name == "level" else 1) for name in self.names}
        given: dict[str, Any] = {"shared": self.names[1:], "seed": seed, "progress": False}
        if function == "fit":
            return fit(self.simulate, prior, y, **given)
        columns = {"unit": np.arange(len(y)).repeat(len(self.x)), "x": np.tile(self.x, len(y))}
        given |= {"unit": "unit", "observed": "y", "inputs": "x"}
        table = pd.DataFrame(columns | {"y": y.ravel()})
        return fit_table(lambda z, rows, rng: self.simulate(z, rng), prior, table, **given)

    def exact_score(self, y: Array) -> float:
        """The greatest log likelihood, less the number of terms."""

        def log_likelihood(*values: Tensor) -> Tensor:
            own = {name: value[..., None] for name, value in zip(self.names, values, strict=True)}
            eta = own["level"] + own.get("b", 0) * torch.tensor(SHAPES[self.shape](self.x))
            given: distributions.Distribution
            if self.kind == "normal":
                given = distributions.Normal(eta, own["log_noise"].exp())
            elif self.kind == "binary":
                given = distributions.Bernoulli(logits=eta)
            else:
                given = distributions.Poisson(eta.exp())
            terms: Tensor = given.log_prob(torch.tensor(y)[:, None])
            return terms.sum(2)

        found = maximum_likelihood(log_likelihood, dict.fromkeys(self.names, 0), ["level"], len(y))
        return float(found.attrs["log_likelihood"] - len(found))
