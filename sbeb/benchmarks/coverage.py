"""How often 90% intervals hold the truth, over many simulated studies.

Two equal groups have z ~ N(1 + 0.8 group, 0.7^2), and each unit four measurements N(z, sigma^2),
with log sigma = 0.3 shared. A unit's data hold half of its posterior's information.
"""

from typing import Any

import numpy as np
from scipy import stats

from sbeb.arrays import Array, Rng
from sbeb.benchmarks.timing import in_parallel
from sbeb.inference.api import fit
from sbeb.pipeline.execute import generator

TRUTH = {"mean": 1.0, "effect": 0.8, "sd": 0.7, "shared": 0.3}  # in the table's order
STUDIES = {10: 200, 20: 200, 200: 200}  # by the number of units


def simulate(z: Array, rng: Rng) -> Array:
    return rng.normal(z[:, :1], np.exp(z[:, 1:]), (len(z), 4))


def study(units: int, seed: int) -> dict[str, float]:
    rng, group = generator("coverage", units, seed), np.arange(units) % 2
    z = rng.normal(TRUTH["mean"] + TRUTH["effect"] * group, TRUTH["sd"])
    observed = simulate(np.c_[z, np.full(units, TRUTH["shared"])], rng)
    start = [stats.norm(0, 3), stats.norm(0, 1)]
    result = fit(simulate, start, observed, covariates=group, shared=1, seed=seed, progress=False)
    table, truth = result.population_table(), list(TRUTH.values())
    held = (table["lower_90"] <= truth) & (table["upper_90"] >= truth)
    low, high = np.quantile(result.sample_posterior(1000)[..., 0], [0.05, 0.95], axis=0)
    own = {"each_unit": np.mean((low < z) & (z < high)), "converged": result.converged}
    return dict(zip(TRUTH, held, strict=True)) | own


def run() -> list[dict[str, Any]]:
    rows = []
    for units, count in STUDIES.items():
        studies = in_parallel(study, [(units, seed) for seed in range(count)])
        shares = {key: np.mean([found[key] for found in studies]) for key in studies[0]}
        rows.append({"units": units, "studies": count, **shares})
        print(rows[-1], flush=True)
    return rows
