"""Normal means and straight lines, which many tests fit."""

import numpy as np
import pandas as pd
from scipy import stats

import sbeb

FAST = {"rounds": 2, "simulations": 200, "steps": 20, "progress": False}
MODEST = {"rounds": 8, "simulations": 600, "steps": 60, "progress": False}
START = stats.norm([1, 1], 1)
BRISK = {"rounds": 12, "simulations": 1500, "steps": 100, "posterior": "full", "progress": False}
PRIOR = {"level": stats.norm(0, 3), "slope": stats.norm(0, 2)}
COLUMNS = {"unit": "id", "observed": "y", "inputs": ["x"], "covariates": ["arm"]}


def noisy(z, rng):
    return rng.normal(z, 0.5)


def units(n=300, d=2, seed=100):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((n, d))
    return z, noisy(z, rng)


def unit_noise(z, rng):
    return rng.normal(z, 1)


def line(z, rows, rng):
    return z[:, :1] + z[:, 1:] * rows["x"] + 0.5 * rng.standard_normal(rows.shape)


def visits(n=30, seed=100, longest=9):
    rng = np.random.default_rng(seed)
    unit = np.arange(n).repeat(rng.integers(2, longest + 1, n))
    z = rng.normal([2, 1], [1, 0.5], (n, 2)) + np.outer(np.arange(n) % 2, [1.5, 0])
    x = rng.uniform(-2, 2, len(unit)).round(2)
    y = rng.normal(z[unit, 0] + z[unit, 1] * x, 0.5).round(3)
    y[1:][(np.diff(unit) == 0) & (rng.random(len(unit) - 1) < 0.15)] = np.nan
    arm = np.array(["a", "b"])[unit % 2]
    return pd.DataFrame({"id": [f"u{i}" for i in unit], "arm": arm, "x": x, "y": y}), z


TABLE = visits()[0]


def quick(table=TABLE, simulator=line, **changes):
    return sbeb.fit_table(simulator, PRIOR, table, **COLUMNS | FAST | changes)
