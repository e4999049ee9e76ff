"""Default fits of true models, beside the exact likelihood. Each seed has data of its own.

A gap is our estimate less the exact one, in exact standard errors.
"""

from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import stats
from torch import Tensor

from sbeb.arrays import Array
from sbeb.bench.scoring import generator
from sbeb_mixed.api import fit_table
from sbeb_mixed.benchmarks.exact import maximum_likelihood
from sbeb_mixed.benchmarks.simulated_models import MODELS, SimulatedModel
from sbeb_mixed.benchmarks.timing import in_parallel
from sbeb_mixed.data.rows import Rows
from sbeb_mixed.result import Fit

SEEDS = 5


def drawn(name: str, seed: int) -> dict[str, Array]:
    """The columns x and y, each (units, rows)."""
    model = MODELS[name]
    rng = generator("exact_answers", name, seed)
    x = model.design(model.shape, rng)
    z = {key: rng.normal(mean, sd, (len(x), 1)) for key, (mean, sd) in model.truth.items()}
    rows = Rows(["x"], x[..., None], np.full(len(x), x.shape[1]))
    return {"x": x, "y": model.simulate(rows, rng, **z).astype(float)}


def exact_table(model: SimulatedModel, columns: dict[str, Array]) -> pd.DataFrame:
    rows = {key: torch.tensor(values)[:, None] for key, values in columns.items()}

    def log_likelihood(*values: Tensor) -> Tensor:
        return model.log_likelihood(rows, *(value[..., None] for value in values))

    start = {key: mean for key, (mean, _) in model.truth.items()}
    varying = [key for key, (_, sd) in model.truth.items() if sd]
    return maximum_likelihood(log_likelihood, start, varying, model.shape[0])


def fitted(model: SimulatedModel, columns: dict[str, Array], seed: int) -> Fit:
    """Every parameter starts as a standard normal."""
    units, rows = model.shape
    table = pd.DataFrame({key: values.ravel() for key, values in columns.items()})
    return fit_table(
        model.simulate,
        dict.fromkeys(model.truth, stats.norm()),
        table.assign(unit=np.arange(units).repeat(rows)),
        unit="unit",
        observed="y",
        inputs="x",
        shared=[key for key, (_, sd) in model.truth.items() if not sd],
        population="diagonal",
        seed=seed,
        progress=False,
    )


def study(name: str, seed: int) -> dict[str, Any]:
    columns = drawn(name, seed)
    fit = fitted(MODELS[name], columns, seed)
    exact = exact_table(MODELS[name], columns)
    terms = fit.population_table().merge(exact, on=["parameter", "term"], suffixes=("", "_exact"))
    gaps = (terms["estimate"] - terms["estimate_exact"]) / terms["se_exact"]
    return {
        "model": name,
        "seed": seed,
        "largest_gap": gaps.abs().max(),
        "withheld": int(terms["estimate"].isna().sum()),
        "rounds": len(fit.history) - 1,
    }


def run() -> list[dict[str, Any]]:
    return in_parallel(study, [(name, seed) for name in MODELS for seed in range(SEEDS)])
