"""How often 90% intervals hold the truth, and how wide they are, over many simulated studies.

Two equal groups have z ~ N(1 + 0.8 group, 0.7^2), and each unit has four measurements:

    normal   N(z, sigma^2), with log sigma = 0.3 shared
    binary   with log odds 2 z - 2 + b x, and b = 0.3 shared, at x = -1.5, -0.5, 0.5 and 1.5
    counts   Poisson, with log mean z - 1 + b x

`contrast` is the second group's mean and `ratio` the effect over the SD, by `sample_population`.
A width is the median of our interval's over that of the exact likelihood, 3.29 standard errors.
`exact` is how often those intervals hold the truth, on the same studies, over all four terms.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import special, stats
from torch import Tensor, distributions

from sbeb.arrays import Array, Rng
from sbeb.bench.scoring import generator
from sbeb_mixed.api import fit, fit_table
from sbeb_mixed.benchmarks.exact import maximum_likelihood
from sbeb_mixed.benchmarks.timing import in_parallel
from sbeb_mixed.result import Fit

TRUTH = {"mean": 1.0, "effect": 0.8, "sd": 0.7, "shared": 0.3}  # in the table's order
EXACT_ROWS = [0, 3, 2, 1]  # of the same terms
X = np.array([-1.5, -0.5, 0.5, 1.5])
# The function, the model, the units in a study, and the studies.
CASES = [
    ("fit", "normal", 10, 200),
    ("fit", "normal", 20, 200),
    ("fit", "normal", 200, 200),
    ("fit", "binary", 50, 100),
    ("fit", "counts", 20, 100),
    ("fit_table", "normal", 10, 100),
    ("fit_table", "binary", 50, 100),
    ("fit_table", "counts", 20, 100),
]
SIMULATORS: dict[str, Callable[[Array, Array, Rng], Any]] = {
    "normal": lambda z, b, rng: rng.normal(z, np.exp(b), (len(z), len(X))),
    "binary": lambda z, b, rng: rng.binomial(1, special.expit(2 * z - 2 + b * X)),
    "counts": lambda z, b, rng: rng.poisson(np.exp((z - 1 + b * X).clip(max=30))),
}
LIKELIHOODS: dict[str, Callable[[Tensor, Tensor, Tensor], distributions.Distribution]] = {
    "normal": lambda z, b, x: distributions.Normal(z, b.exp()),
    "binary": lambda z, b, x: distributions.Bernoulli(logits=2 * z - 2 + b * x),
    "counts": lambda z, b, x: distributions.Poisson((z - 1 + b * x).exp()),
}


def _fitted(function: str, model: str, y: Array, group: Array, seed: int) -> Fit:
    def simulate(z: Array, rng: Rng) -> Any:
        return SIMULATORS[model](z[:, :1], z[:, 1:], rng)

    start = [stats.norm(0, 3), stats.norm(0, 1)]
    given: dict[str, Any] = {"shared": 1, "seed": seed, "progress": False}
    if function == "fit":
        return fit(simulate, start, y, covariates=group, **given)
    unit = np.arange(len(y)).repeat(len(X))
    table = pd.DataFrame({"unit": unit, "group": group[unit], "x": np.tile(X, len(y))})
    given |= {"unit": "unit", "observed": "y", "inputs": "x", "covariates": "group"}
    return fit_table(
        lambda z, rows, rng: simulate(z, rng), start, table.assign(y=y.ravel()), **given
    )


def _drawn(model: str, units: int, seed: int) -> tuple[Array, Array, Array]:
    """A study's parameters (n,), data (n, 4) and groups (n,)."""
    rng = generator("coverage", units, seed)
    group = np.arange(units) % 2
    z = rng.normal(TRUTH["mean"] + TRUTH["effect"] * group, TRUTH["sd"])
    y = SIMULATORS[model](z[:, None], np.full((units, 1), TRUTH["shared"]), rng)
    return z, y.astype(float), group


def _exact(model: str, y: Array, group: Array) -> tuple[Array, float]:
    """The widths (4,) of the exact likelihood's intervals, and the share that hold the truth."""

    def log_likelihood(own: Tensor, shared: Tensor) -> Tensor:
        given = LIKELIHOODS[model](own[..., None], shared[..., None], torch.tensor(X))
        return given.log_prob(torch.tensor(y)[:, None]).sum(2)

    exact = maximum_likelihood(log_likelihood, {"z": 1, "b": 0.3}, ["z"], len(y), group)
    estimates, errors = exact[["estimate", "se"]].to_numpy()[EXACT_ROWS].T
    return 3.29 * errors, float(np.mean(np.abs(estimates - [*TRUTH.values()]) < 1.645 * errors))


def study(function: str, model: str, units: int, seed: int) -> dict[str, float]:
    z, y, group = _drawn(model, units, seed)
    result = _fitted(function, model, y, group, seed)
    table = result.population_table()
    truth = list(TRUTH.values())
    # A withheld term is no miss if its interval is unbounded, and a miss if it has none.
    held = (table["lower_90"] <= truth) & (table["upper_90"] >= truth)
    low, high = np.quantile(result.sample_posterior(1000)[..., 0], [0.05, 0.95], axis=0)
    exact_widths, exact_held = _exact(model, y, group)
    widths = (table["upper_90"] - table["lower_90"]) / exact_widths
    own = {"each_unit": np.mean((low < z) & (z < high)), "converged": result.converged}
    own["withheld"] = table["estimate"].isna().any()
    mean, effect, sd, _ = result.sample_population(4000).to_numpy().T
    derived = {
        "contrast": (mean + effect, TRUTH["mean"] + TRUTH["effect"]),
        "ratio": (effect / np.maximum(sd, 1e-12), TRUTH["effect"] / TRUTH["sd"]),
    }
    own |= {name: 0.05 < np.mean(draws < value) < 0.95 for name, (draws, value) in derived.items()}
    own |= {f"{term}_width": width for term, width in zip(TRUTH, widths, strict=True)}
    return dict(zip(TRUTH, held, strict=True)) | own | {"exact": exact_held}


def run() -> list[dict[str, Any]]:
    rows = []
    for function, model, units, count in CASES:
        studies = in_parallel(study, [(function, model, units, seed) for seed in range(count)])
        found = {}
        for key in studies[0]:
            values = [one[key] for one in studies]
            found[key] = np.nanmedian(values) if key.endswith("width") else np.mean(values)
        rows.append(
            {"units": units, "studies": count, **found, "function": function, "model": model}
        )
        print(rows[-1], flush=True)
    return rows
