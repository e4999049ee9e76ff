"""Small models that between them reach every cell family, and each path of both engines.

The fits in `tests/stored/v3` and `v4` are of these. So never change one: add another.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special, stats

import sbeb

BRIEF = {"rounds": 4, "simulations": 1300, "steps": 40, "width": 8, "progress": False}
PRIOR = {"level": stats.norm(0.3, 0.7), "slope": stats.norm(0.2, 0.4)}


def choices(mean, rows, rng):
    return {
        "yes": rng.logistic(mean) > 0,
        "rating": np.digitize(rng.logistic(mean), [-1, 0.3, 1.5]),
    }


def successes(mean, rows, rng):
    chance = special.expit(mean - 0.5)
    trials = np.nan_to_num(rows["trials"]).astype(int)
    return {"of_trials": rng.binomial(trials, chance), "of_200": rng.binomial(200, chance)}


def counts(mean, rows, rng):
    rate = np.exp(1.5 + mean.clip(-5, 5))
    return {"poisson": rng.poisson(rate), "spread": rng.poisson(rng.gamma(2, rate / 2))}


def measures(mean, rows, rng):
    return {
        "plain": rng.normal(mean, 0.5),
        "positive": rng.lognormal(mean, 0.7),
        "heavy": mean + 0.5 * rng.standard_t(3, mean.shape),
    }


def coarse_measures(mean, rows, rng):
    size = np.exp(2 * mean.clip(-4, 4))
    return {
        "rounded": rng.normal(20 * mean, 4).round(),
        "censored": rng.normal(mean, 0.5).clip(-0.3),
        "scaled": rng.normal(size, 0.5 * size + 0.02),
    }


def sometimes_zero(mean, rows, rng):
    return {"y": np.where(rng.logistic(mean) > 0, rng.normal(mean, 0.5), 0.0)}


@dataclass(frozen=True)
class Columns:
    """A simulator of some `cells` about a line. With `carry`, a slight state runs through a unit's
    rows, so that the row model needs a memory and the cells keep their families.
    """

    cells: object
    carry: float = 0.0

    def __call__(self, level, slope, rows, rng):
        mean = level + slope * np.nan_to_num(rows["x"])
        return self.cells(mean + self.carry * rng.standard_normal(level.shape), rows, rng)


def doses(level, slope, rows, rng):
    """What is left of earlier doses halves from row to row."""
    steps = np.arange(rows.shape[1])
    left = np.triu(0.5 ** (steps[None] - steps[:, None]).clip(0))
    amount = (np.nan_to_num(rows["x"]) > 0) @ left
    return {"y": rng.normal(2 * np.exp(level) * amount + slope, 0.3)}


def either_sign(level, slope, rows, rng):
    return {"y": rng.normal(4 * level**2 + slope * rows["x"], 0.2)}


def line(level, slope, rows, rng):
    return {"y": rng.normal(level + slope * rows["x"], 0.5)}


def pair(level, slope, rows, rng):
    """Two columns that depend on each other within a row alone."""
    first = rng.normal(level + slope * rows["x"], 0.5)
    return {"y": first, "then": rng.normal(0.6 * first + level, 0.5)}


def design(units, seed, rows=6):
    rng = np.random.default_rng(seed)
    unit = np.arange(units).repeat(rng.integers(rows - 2, rows + 1, units))
    columns = {
        "id": unit,
        "arm": np.array(["a", "b"])[unit % 2],
        "x": rng.normal(size=len(unit)).round(2),
        "trials": rng.integers(10, 20, len(unit)) * 1.0,
    }
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class TableCase:
    simulator: object
    arguments: dict = field(default_factory=dict)
    units: int = 16
    levels: tuple = (0.4,)  # the means of `level`, which the units take in turn

    def table(self, units=None, seed=100):
        table = design(units or self.units, seed)
        rng = np.random.default_rng(seed + 1)
        parts = []
        for unit, own in table.groupby("id"):
            level = rng.normal(self.levels[unit % len(self.levels)], 0.4, (1, 1))
            rows = sbeb.Rows(["x", "trials"], own[["x", "trials"]].to_numpy()[None], [len(own)])
            made = self.simulator(level, np.full((1, 1), 0.3), rows, rng)
            parts.append(own.assign(**{name: 1.0 * y[0] for name, y in made.items()}))
        return pd.concat(parts)

    def new_units(self):
        return self.table(3, seed=200)

    def fit(self, **changes):
        table = self.table()
        observed = list(table.columns[4:])
        given = {"unit": "id", "observed": observed, "inputs": ["x", "trials"], "shared": "slope"}
        given |= {"prior": PRIOR, **BRIEF, **self.arguments, **changes}
        return sbeb.fit_table(self.simulator, table=table, **given)


def noisy_copies(level, slope, rng):
    return rng.normal(np.hstack([level, slope, level + slope]), 0.5)


@dataclass(frozen=True)
class ArrayCase:
    arguments: dict = field(default_factory=dict)
    gaps: float = 0.0
    simulator = staticmethod(noisy_copies)

    def observed(self, units=40, seed=100):
        rng = np.random.default_rng(seed)
        x = noisy_copies(*rng.normal(0.4, 0.6, (2, units, 1)), rng)
        x[:, 1:][rng.random((units, 2)) < self.gaps] = np.nan
        return x

    def new_units(self):
        return self.observed(3, seed=200)

    def fit(self, **changes):
        given = BRIEF | {"simulations": 300} | self.arguments | changes
        return sbeb.fit(noisy_copies, PRIOR, self.observed(), **given)


CASES = {
    "choices": TableCase(Columns(choices)),
    "choices_with_memory": TableCase(Columns(choices, 0.6)),
    "successes": TableCase(Columns(successes)),
    "successes_with_memory": TableCase(Columns(successes, 0.06)),
    "counts": TableCase(Columns(counts)),
    "counts_with_memory": TableCase(Columns(counts, 0.12)),
    "measures": TableCase(Columns(measures)),
    "measures_with_memory": TableCase(Columns(measures, 0.2)),
    "coarse_measures": TableCase(Columns(coarse_measures)),
    "coarse_measures_with_memory": TableCase(Columns(coarse_measures, 0.08)),
    "pair": TableCase(pair, {"covariates": "arm", "effects": {"level": "arm"}, "shared": None}),
    "doses": TableCase(doses),
    "either_sign": TableCase(either_sign, {"prior": PRIOR | {"level": stats.norm()}}, 30, (-1, 1)),
    "clusters": TableCase(line, {"population": "mixture"}, 40, (-1.5, 1.5)),
    "pooled": TableCase(line, {"encoder": "pooled", "simulations": 300, "covariates": "arm"}),
    "arrays": ArrayCase({"posterior": "mixture", "shared": "slope"}),
    "arrays_with_gaps": ArrayCase({"posterior": "full", "bounds": {"level": (-4, 9)}}, 0.3),
    "averaged": ArrayCase({"posterior": "diagonal", "population": "averaged", "skip": True}),
    "fixed_prior": ArrayCase({"posterior": "flow", "rounds": 0}),
    "atoms": TableCase(Columns(sometimes_zero)),
    "diagonal": TableCase(line, {"population": "diagonal", "shared": None}),
    "array_clusters": ArrayCase({"posterior": "full", "population": "mixture", "rounds": 10}),
    "papers_loop": ArrayCase(
        {
            "posterior": "diagonal",
            "pairing": "same",
            "widening": 0.0,
            "bounds": {"slope": (-3, None)},
        }
    ),
}
